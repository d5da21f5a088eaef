/* The manager's decisions, on jobs that are only figures. */
#include "base/channel.h"
#include "tests/support/test.h"
#include "tools/elastic/admission.h"
#include "tools/elastic/grants.h"
#include "tools/elastic/history.h"

#include <math.h>
#include <string.h>
#include <sys/socket.h>

#define MIBS(count) ((count) * (double)MIB)

static struct job jobs[16];
static struct heap heaps[COUNT_OF(jobs)];
static int heap_ends[COUNT_OF(jobs)];
static struct node node = {MIBS(1000), 2, {jobs, 0, COUNT_OF(jobs)}, .first_queued = 0};

static struct job *queue(const char *command) {
    size_t index = node.jobs.count++;
    jobs[index] = (struct job){index + 1, formatted("%s", command), .stage = JOB_QUEUED};
    return &jobs[index];
}

static void finish(const char *command, double mebibytes) {
    struct job *job = queue(command);
    job->stage = JOB_ENDED;
    job->shown.bytes = MIBS(mebibytes);
    history_note(job);
}

/* A busy job whose heap has just been collected. */
static struct heap *run(double live_mebibytes) {
    struct job *job = queue("running");
    struct heap *heap = &heaps[job - jobs];
    double live = MIBS(live_mebibytes);
    int ends[2];
    ck_assert(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends) == 0);
    heap_ends[job - jobs] = ends[1];
    *heap = (struct heap){ends[0], .grant.limit = live};
    heap->state = (struct state){.sequence = 1, .ceiling = MIBS(1e6), .own_headroom = live};
    heap->state.heap_limit = heap->state.heap_bytes = heap->state.old_bytes = live;
    heap->state.live_bytes = heap->state.expected_live_bytes = live;
    job->stage = JOB_RUNNING;
    job->load = 1;
    LIST_PUSH(&job->heaps, heap);
    LIST_PUSH(&node.alive, job);
    return heap;
}

static const char *told(const struct heap *heap) {
    static char message[CHANNEL_MESSAGE_SIZE];
    return channel_receive(heap_ends[heap - heaps], message) > 0 ? message : "";
}

static const char *chosen(void) {
    const struct job *job = admission_choose(&node, true).job;
    return job ? job->command : "";
}

TEST(a_command_is_expected_to_need_what_it_did_or_the_least_that_its_like_did) {
    finish("sort big", 700);
    ck_assert(history_expect("sort big").bytes == MIBS(700));
    ck_assert(history_expect("sort other").bytes == 0);
    finish("sort -u medium", 300);
    finish("sort -u large", 500);
    finish("sort small", 100);
    ck_assert(history_expect("sort other").bytes == MIBS(100));
    ck_assert(history_expect("sort -u other").bytes == MIBS(300));
    ck_assert(history_expect("sort big").bytes == MIBS(700));
    ck_assert(history_expect("sorted").bytes == 0);
}

TEST(a_job_that_is_running_or_has_failed_tells_only_of_its_own_command) {
    for (int i = 0; i < 2; i++) {
        struct job *job = queue(i ? "tool one" : "tool two");
        job->stage = i ? JOB_RUNNING : JOB_ENDED;
        job->status = !i;
        job->shown.bytes = MIBS(200);
        history_note(job);
    }
    ck_assert(history_expect("tool one").bytes == MIBS(200));
    ck_assert(history_expect("tool three").bytes == 0);
}

TEST(a_job_starts_only_for_an_idle_processor_and_while_no_other_waits) {
    run(10);
    struct heap *second = run(10);
    queue("next");
    ck_assert_str_eq(chosen(), "");
    jobs[1].load = 0.1;
    ck_assert_str_eq(chosen(), "next");
    second->is_refused = true;
    ck_assert_str_eq(chosen(), "");
}

TEST(a_small_job_passes_one_that_does_not_fit_unless_it_would_hold_that_up) {
    finish("large", 800);
    finish("medium", 300);
    finish("small", 100);
    run(300);
    queue("large");
    queue("medium");
    ck_assert_str_eq(chosen(), "");
    queue("small");
    ck_assert_str_eq(chosen(), "small");
    node.alive.count = 0;
    ck_assert_str_eq(chosen(), "large");
}

TEST(a_swapped_job_comes_back_to_more_room_unless_the_others_sleep) {
    run(300);
    run(500);
    jobs[1].swap.stage = SWAP_OUT;
    ck_assert_ptr_null(admission_choose(&node, true).job);
    jobs[0].load = 0;
    ck_assert_ptr_eq(admission_choose(&node, true).job, &jobs[1]);
}

TEST(headroom_goes_with_the_square_root_of_a_heaps_own) {
    const struct heap *small = run(16);
    const struct heap *large = run(256);
    grants_deal(&node, 0);
    ck_assert_double_eq_tol(large->grant.headroom / small->grant.headroom, 4, 1e-6);
    double sum = large->grant.headroom + small->grant.headroom;
    ck_assert(sum > MIBS(400) && sum < MIBS(1000 - 272));
}

TEST(a_heap_at_its_limit_grows_and_else_collects_but_waits_sooner_than_thrash) {
    struct heap *heap = run(400);
    heap->state.needed_bytes = MIBS(1);
    grants_deal(&node, 0);
    ck_assert(strstr(told(heap), "limit") && heap->grant.limit > MIBS(401));
    ck_assert(node_unclaimed(&node) > 0);

    heap = run(350);
    heap->state.needed_bytes = MIBS(100);
    heap->state.allocated_bytes = MIBS(5);
    grants_deal(&node, 0);
    ck_assert(!*told(heap) && heap->is_refused);
    heap->state.allocated_bytes = MIBS(100);
    grants_deal(&node, 0);
    ck_assert_str_eq(told(heap), "collect full");
}

TEST(what_a_program_reports_of_its_contents_counts_as_alive) {
    struct heap *heap = run(100);
    heap->state.heap_bytes = MIBS(400);
    double need = node_need_of(&jobs[0]);
    heap->state.item_bytes = MIBS(300);
    ck_assert_double_ge(node_need_of(&jobs[0]), need + MIBS(200));
}
