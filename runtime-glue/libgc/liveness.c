#include "runtime-glue/libgc/liveness.h"

#include "base/options.h"
#include "base/os.h"
#include "gc/concurrent.h"
#include "gc/rescan.h"
#include "gc/verify.h"
#include "runtime-glue/libgc/debug_header.h"
#include "runtime-glue/libgc/disclaim.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/joinable.h"
#include "runtime-glue/libgc/kinds.h"
#include "runtime-glue/libgc/links.h"
#include "runtime-glue/libgc/marking.h"
#include "runtime-glue/libgc/roots.h"
#include "runtime-glue/libgc/stacks.h"
#include "runtime-glue/libgc/toggles.h"

static struct registry *const registries[] = {&links_short, &links_long, &finalizers_waiting};

static size_t root_job_count, card_job_count;
static struct liveness found;

static void run_job(struct tracer *tracer, size_t job) {
    if (job < root_job_count) {
        roots_run_job(tracer, job);
        return;
    }
    job -= root_job_count;
    if (job < card_job_count) {
        concurrent_run_job(tracer, job);
        return;
    }
    uint64_t start_ns = os_now_ns();
    size_t bytes = rescan_run_job(tracer, job - card_job_count, card_job_count != 0);
    if (bytes) {
        ADD_RELAXED(found.rescanned_bytes, bytes);
        ADD_RELAXED(found.rescan_ns, os_now_ns() - start_ns);
    }
}

static void mark_free_lists(struct tracer *tracer) {
    for (const struct kind *kind = kinds; kind < kinds + kind_count; kind++)
        for (size_t i = 0; kind->free_lists && i < FREE_LIST_COUNT; i++)
            for (void **link = kind->free_lists[i]; heap_contains((uintptr_t)link); link = *link)
                tracer_mark_word(tracer, (uintptr_t)link);
}

static void mark_from_roots(struct tracer *tracer, bool is_partial) {
    stacks_mark(tracer);
    marking_push_other_roots(tracer);
    tracer_mark_pinned(tracer);
    mark_free_lists(tracer);
    finalizers_mark_roots(tracer);
    joinable_mark_results(tracer);
    toggles_mark_strong(tracer);
    disclaim_mark_roots(tracer);
    root_job_count = roots_begin_scan(tracer);
    tracer_drain_jobs(
        tracer, root_job_count + card_job_count + (is_partial ? rescan_job_count() : 0), run_job);
}

struct liveness liveness_mark(struct cycle *cycle, bool is_major, bool is_remark) {
    card_job_count = is_remark ? concurrent_hand_over(cycle) : 0;
    struct tracer tracer;
    tracer_begin(&tracer, cycle);
    for (size_t i = 0; i < COUNT_OF(registries); i++)
        registry_begin_cycle(registries[i], is_major);
    marking_forget_overrides();
    found = (struct liveness){.needs_major = found.needs_major && !finalizers_are_idle()};
    mark_from_roots(&tracer, !is_major || is_remark);

    links_clear(&links_short, cycle);
    marking_ran_procedure();
    found.needs_major |= finalizers_queue_unreachable(&tracer);
    found.needs_major |= marking_ran_procedure();
    links_forget_dangling(&links_short, cycle);
    links_clear(&links_long, cycle);
    links_forget_dangling(&links_long, cycle);
    toggles_forget_dead(cycle);
    disclaim_hold_unreachable(&tracer);

    if (options.verify)
        verify_marks(cycle);
    debug_check_survivors(cycle);
    if (GC_find_leak)
        debug_report_leaks(cycle);
    return found;
}

void liveness_end_cycle(void) {
    for (size_t i = 0; i < COUNT_OF(registries); i++)
        registry_end_cycle(registries[i]);
}
