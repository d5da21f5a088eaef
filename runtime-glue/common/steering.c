#include "runtime-glue/common/steering.h"

#include "base/cgroup.h"
#include "base/channel.h"
#include "base/event_count.h"
#include "base/options.h"
#include "base/os.h"
#include "gc/binding.h"
#include "gc/limits.h"
#include "gc/pacer.h"
#include "runtime-glue/common/snapshots.h"
#include "stackscan/world.h"

#include <unistd.h>

enum {
    MOST_REFUSALS = 3 /* within the limit, before they are taken to be the system's */
};

enum order steering_pending_order;

static struct steering {
    const struct descriptor *manager;
    void (*restart)(void);
    struct event_count changes;
    uint64_t sequence, answers;
    size_t needed_bytes; /* by the threads that wait */
    size_t obeying_count;
} steering;

static ptrdiff_t items, item_bytes;
static THREAD_LOCAL bool is_obeying;

void yak_note_contents(ptrdiff_t item_change, ptrdiff_t byte_change) {
    ADD_RELAXED(items, item_change);
    ADD_RELAXED(item_bytes, byte_change);
}

/* ---- The state ---- */

/* What says that a request has been met is read before what shows its effects. */
void steering_describe(struct line *line) {
    line_add(line, "{\"pid\":%d", (int)getpid());
    line_add_number(line, "sequence", __atomic_add_fetch(&steering.sequence, 1, __ATOMIC_SEQ_CST));
    line_add_number(line, "answers", __atomic_load_n(&steering.answers, __ATOMIC_SEQ_CST));
    line_add_number(line, "is_collecting",
                    __atomic_load_n(&steering_pending_order, __ATOMIC_SEQ_CST) ||
                        __atomic_load_n(&steering.obeying_count, __ATOMIC_SEQ_CST));
    line_add_number(line, "needed_bytes", LOAD_RELAXED(steering.needed_bytes));
    line_add_text(line, "program", program_invocation_short_name, 32);
    line_add_number(line, "is_managed", limits.are_managed);
    line_add_number(line, "is_conservative", !binding.compact);
    struct policy_input input = pacer_read();
    struct demand demand = policy_demand(&input);
    line_add_number(line, "prefers_minor", input.settings.is_generational);
    line_add_number(line, "expected_live_bytes", demand.live_bytes);
    line_add_number(line, "own_headroom", demand.headroom);
    yak_stats stats = yak_get_stats();
    line_add_number(line, "ceiling", limits.ceiling);
    line_add_number(line, "heap_limit", limits_heap());
    line_add_number(line, "young_limit", limits_young_in_force());
    line_add_number(line, "heap_bytes", stats.heap_bytes);
    line_add_number(line, "resident_bytes", stats.resident_bytes);
    line_add_number(line, "young_bytes", usage_of(&usage.young_bytes));
    line_add_number(line, "old_bytes", usage_of(&usage.old_bytes));
    line_add_number(line, "region_bytes", usage_of(&usage.region_bytes));
    line_add_number(line, "block_bytes", stats.block_bytes);
    line_add_number(line, "live_bytes", stats.live_bytes);
    line_add_number(line, "allocated_bytes",
                    stats.allocated_bytes + usage_of(&usage.taken_block_bytes));
    line_add_number(line, "items", usage_of(&items));
    line_add_number(line, "item_bytes", usage_of(&item_bytes));
    line_add_number(line, "minor_count", stats.minor_count);
    line_add_number(line, "major_count", stats.major_count);
    line_add_number(line, "epoch_count", stats.epoch_count);
    line_add_number(line, "pause_ns", stats.minor_ns + stats.major_ns + stats.epoch_ns);
    line_add_number(line, "longest_pause_ns", stats.longest_pause_ns);
    line_add(line, "}\n");
}

/* A message that is lost is made up for by the manager's next question. */
static void tell_manager(void) {
    const struct descriptor *manager = __atomic_load_n(&steering.manager, __ATOMIC_ACQUIRE);
    if (!manager || !descriptor_is_intact(manager))
        return;
    PRESERVE_ERRNO;
    char message[CHANNEL_MESSAGE_SIZE];
    steering_describe(&(struct line){message, 0, sizeof message});
    channel_send(manager->number, message);
}

/* ---- Orders ---- */

void steering_order(enum order order) {
    if (order > LOAD_RELAXED(steering_pending_order))
        __atomic_store_n(&steering_pending_order, order, __ATOMIC_SEQ_CST);
    steering_wake_waiters();
}

static void carry_out(struct thread *self, enum order order) {
    if (order == ORDER_COMPACT && binding.free_blocks)
        binding.free_blocks(NULL);
    collect(self, NULL,
            &(struct collection){
                {order == ORDER_MINOR ? YAK_EVENT_MINOR : YAK_EVENT_MAJOR, .cause = "request"},
                .compaction = order == ORDER_COMPACT ? COMPACT_THOROUGHLY : COMPACT_IF_IT_PAYS,
                .releases_memory = order == ORDER_COMPACT,
                .leaves_finalizers = true});
}

/* In a callback of the program's, which neither an order nor a new limit can reach. */
static bool is_out_of_reach(void) {
    return is_obeying || world_lock_is_mine();
}

/* The threads that wait may find room now, so until they have looked, none counts as waiting. */
NOINLINE void steering_obey(struct thread *self) {
    if (is_out_of_reach())
        return;
    __atomic_fetch_add(&steering.obeying_count, 1, __ATOMIC_SEQ_CST);
    enum order order = __atomic_exchange_n(&steering_pending_order, ORDER_NONE, __ATOMIC_SEQ_CST);
    if (order) {
        is_obeying = true;
        carry_out(self, order);
        is_obeying = false;
        steering_wake_waiters();
    }
    __atomic_fetch_sub(&steering.obeying_count, 1, __ATOMIC_SEQ_CST);
    tell_manager();
    if (order)
        binding.run_finalizers(self);
}

/* ---- Waiting ---- */

void steering_wake_waiters(void) {
    __atomic_store_n(&steering.needed_bytes, 0, __ATOMIC_SEQ_CST);
    event_count_signal(&steering.changes);
}

/* Another thread may free pages without a word, so the wait is short. */
static void wait_for_change(uint32_t seen, size_t bytes) {
    if (bytes > __atomic_load_n(&steering.needed_bytes, __ATOMIC_SEQ_CST)) {
        __atomic_store_n(&steering.needed_bytes, bytes, __ATOMIC_SEQ_CST);
        if (event_count_read(&steering.changes) == seen)
            tell_manager();
    }
    event_count_wait(&steering.changes, seen, 0, 50 * NS_PER_MS);
}

/* Under a manager, waits and obeys orders until the attempt has its memory, or no grant could help.
 */
static void wait_for_room(struct attempt *attempt) {
    if (!limits.are_managed)
        return;
    void (*restart)(void) = __atomic_exchange_n(&steering.restart, NULL, __ATOMIC_RELAXED);
    if (restart)
        restart();
    size_t bytes = round_up(attempt->request.cell_size, heap.page_size);
    for (int refusals = 0; refusals < MOST_REFUSALS;) {
        uint32_t seen = event_count_read(&steering.changes);
        bool is_last = !limits.are_managed || limits_heap() == limits.ceiling;
        if (LOAD_RELAXED(steering_pending_order))
            steering_obey(attempt->thread);
        if (attempt_now(attempt) || is_last)
            break;
        if (pool_has_room(bytes)) {
            refusals++;
        } else if (is_out_of_reach()) {
            world_lock();
            limits_set(&limits.grant, pool_used_bytes() + bytes);
            world_unlock();
        } else {
            refusals = 0;
            wait_for_change(seen, bytes);
        }
    }
    if (LOAD_RELAXED(steering.needed_bytes))
        steering_wake_waiters();
}

/* Whether the limit was lowered while the collections ran. */
static bool may_yet_get_room(const struct attempt *attempt) {
    return !attempt_has_memory(attempt) && limits.are_managed && limits_heap() < limits.ceiling &&
           !pool_has_room(round_up(attempt->request.cell_size, heap.page_size));
}

/* A program that needs more than its cgroup's soft limit is better slowed than refused. The steps
 * double, since others in the group may have gone far past that limit. */
static void pass_soft_limit(struct attempt *attempt) {
    size_t size = attempt->request.cell_size;
    for (size_t step = size + heap.page_size + pool_used_bytes() / 4;
         !attempt_has_memory(attempt) && step <= heap.capacity && pool_has_room(size); step *= 2) {
        no_pause_enter(attempt->thread);
        pool_overdraw(step);
        no_pause_leave(attempt->thread);
        attempt_now(attempt);
    }
}

/* Neither this nor steering_obey may be inlined. The buffer for their message to the manager would
 * lie unwritten in a frame that every collection scans, and keep alive whatever was last there. */
static NOINLINE void make_room(struct attempt *attempt) {
    do {
        wait_for_room(attempt);
        if (!attempt_has_memory(attempt))
            collect_for_attempt(attempt);
    } while (may_yet_get_room(attempt));
    if (cgroup_has_soft_limit())
        pass_soft_limit(attempt);
    if (!attempt_has_memory(attempt))
        snapshots_note_out_of_memory();
}

void allocate_or_collect(struct attempt *attempt) {
    if (unlikely(LOAD_RELAXED(steering_pending_order)) && yak_is_critical())
        world_want_safepoint(attempt->thread);
    else if (unlikely(LOAD_RELAXED(steering_pending_order)))
        steering_obey(attempt->thread);
    collect_if_due(attempt->thread, attempt->request.cell_size);
    if (!attempt_now(attempt))
        make_room(attempt);
}

void steering_set_manager(const struct descriptor *channel) {
    __atomic_store_n(&steering.answers, 0, __ATOMIC_SEQ_CST);
    __atomic_store_n(&steering.manager, channel, __ATOMIC_RELEASE);
    tell_manager();
}

void steering_count_answer(void) {
    __atomic_fetch_add(&steering.answers, 1, __ATOMIC_SEQ_CST);
}

void steering_forget_after_fork(void (*restart)(void)) {
    steering = (struct steering){.restart = restart, .obeying_count = is_obeying};
    steering_pending_order = ORDER_NONE;
}
