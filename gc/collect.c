#include "gc/collect.h"

#include "base/options.h"
#include "base/os.h"
#include "gc/background.h"
#include "gc/binding.h"
#include "gc/concurrent.h"
#include "gc/finalizer_pressure.h"
#include "gc/limits.h"
#include "gc/pacer.h"
#include "gc/pause.h"
#include "stackscan/stack.h"
#include "stackscan/world.h"

enum {
    STRESS_MAJOR_INTERVAL = 4,
    MOST_THOROUGH_TRIES = 2,
    LONG_EPOCH_DIVISOR = 8 /* of region_limit: a smaller region's survival rate means little */
};

static void notify(struct collection *collection, enum collection_step step) {
    if (binding.notify)
        binding.notify(collection, step);
}

static void attempt_take(struct attempt *attempt) {
    struct allocator *allocator = &attempt->thread->allocator;
    if (attempt->request.buffer_index)
        attempt->object = allocator_take_small(allocator, &attempt->request);
    else
        attempt->pages = allocator_reserve_large(allocator, &attempt->request);
}

bool attempt_now(struct attempt *attempt) {
    no_pause_enter(attempt->thread);
    attempt_take(attempt);
    no_pause_leave(attempt->thread);
    return attempt_has_memory(attempt);
}

/* ---- In the stopped world ---- */

/* A thread that has read a cursor, and not yet stored the next, has it in a register or a frame. */
static READS_ANY_MEMORY void find_cursors(const word *begin, const word *end, void *context) {
    const struct allocator *allocator = context;
    for (; begin < end; begin++) {
        struct buffer *buffer = heap_contains(*begin) ? page_under(*begin)->buffer : NULL;
        if (buffer && allocator_owns(allocator, buffer) && allocator_is_ahead(buffer->page, *begin))
            buffer->is_in_use = true;
    }
}

/* A major collection takes back the pages under other threads' allocation buffers too, except those
 * that are in use: see Note [Stopped anywhere]. A thread on a fiber keeps them all, because the
 * fiber's frames are not among its roots. */
static void retire_buffers(const struct collection *collection) {
    FOR_EACH_THREAD (thread) {
        if (thread != collection->self && (!collection->is_major || stack_is_on_fiber(thread)))
            continue;
        if (thread != collection->self)
            stack_each_range(thread, find_cursors, &thread->allocator);
        allocator_retire_all_buffers(&thread->allocator);
    }
}

/* Without a barrier nothing remembers references from regions, so their young objects must be
 * traced too. For the same reason the end of an epoch is a minor collection as well. */
static void condemn(const struct collection *collection, struct cycle *cycle) {
    if (collection->outcome.ends_epoch) {
        cycle_condemn_all(cycle, cycle->self->region);
        FOR_EACH_PAGE (page, &cycle->condemned)
            page->next_owner = &control_space;
    }
    FOR_EACH_OWNER (owner) {
        owner->bytes_before = owner->old_bytes + owner->young_bytes;
        if (collection->outcome.is_remark)
            concurrent_condemn(cycle, owner);
        else if (collection->is_major)
            cycle_condemn_all(cycle, owner);
        else if (owner->is_generational || !binding.has_barrier)
            cycle_condemn_young(cycle, owner);
    }
    if (collection->outcome.is_remark)
        concurrent_hand_over(cycle);
}

static void run_cycle(struct collection *collection) {
    struct collection_outcome *outcome = &collection->outcome;
    struct cycle cycle;
    cycle_begin(&cycle, &collection->self->allocator);
    cycle.may_move = binding.compact && !collection->is_major;
    cycle.may_waste = binding.has_barrier && collection->is_automatic && !options.stress;
    cycle.should_stop = collection->should_stop;
    cycle.may_use_workers = collection->has_workers && !cycle.should_stop;
    condemn(collection, &cycle);

    struct tracer tracer;
    tracer_begin(&tracer, &cycle);
    binding.mark(collection, &tracer);
    binding.sweep(&cycle);
    cycle_finish(&cycle, NULL);

    collection->is_abandoned = cycle.is_abandoned;
    outcome->survived_bytes = cycle.survived_bytes + cycle.moved_bytes;
    outcome->tenured_bytes = cycle.tenured_bytes + cycle.moved_bytes;
    outcome->reusable_bytes = cycle.reusable_bytes;
    outcome->has_moved = cycle.moved_bytes;
    collection->event.moved_bytes = cycle.moved_bytes;
    collection->event.escaped_bytes = cycle.escaped_bytes;
    if (collection->event.kind == YAK_EVENT_MAJOR)
        collection->event.survived_objects = cycle.kept_objects;
}

/* A region that was mostly garbage belongs to a long epoch, which minor collections serve best. */
static void finish_major(struct collection *collection) {
    FOR_EACH_OWNER (owner)
        if (!owner->is_generational && owner->old_bytes < owner->bytes_before / 2 &&
            (size_t)owner->bytes_before >= options.region_limit / LONG_EPOCH_DIVISOR)
            owner_make_generational(owner);
    if (binding.compact &&
        (collection->compaction != COMPACT_IF_IT_PAYS || !collection->is_automatic))
        collection->event.moved_bytes +=
            binding.compact(&collection->self->allocator, collection->compaction);
    pool_drain_caches();
}

/* Also gives fresh roots to a marker that is under way. */
static void initial_mark(void *context) {
    const struct collection *collection = context;
    struct policy_input input = pacer_read();
    bool has_started =
        (collection->has_workers || collection->starts_marking) && concurrent_start();
    pacer_set_plan(policy_after_initial_mark(&input, has_started));
    binding.add_initial_roots();
    if (has_started && collection->event.kind == YAK_EVENT_MINOR)
        concurrent_assist(policy_assist_ns(&input, events_now_ns() - collection->event.start_ns));
}

static void collect_in_stopped_world(void *context) {
    static size_t allocated_before;
    struct collection *collection = context;
    struct collection_outcome *outcome = &collection->outcome;
    yak_event *event = &collection->event;
    notify(collection, STEP_STOPPED);
    retire_buffers(collection);
    FOR_EACH_OWNER (owner)
        if (collection->merges_regions && owner->depth) {
            owner_merge(owner);
            owner->home = &control_space;
        }
    if (!outcome->ends_epoch) {
        event->allocated_bytes = excess_of(usage_of(&usage.allocated_bytes), allocated_before);
        allocated_before += event->allocated_bytes;
    }
    struct policy_input input = pacer_read();
    outcome->before = input.heap;
    if (collection->is_automatic && binding.compact && policy_may_compact(&input.plan) &&
        binding.compaction_pays()) {
        collection->is_automatic = outcome->is_automatic = false;
        collection->is_major = outcome->is_major = true;
        event->kind = YAK_EVENT_MAJOR;
        event->cause = "gaps";
    }
    outcome->is_remark = collection->is_major && collection->is_automatic &&
                         (gc_phase == PHASE_MARKING || gc_phase == PHASE_MARKED);

    run_cycle(collection);

    event->promoted_bytes = outcome->survived_bytes;
    event->premarked_bytes = outcome->is_remark ? concurrent_black_bytes() : 0;
    if (collection->is_major || !binding.has_barrier)
        concurrent_end();
    if (collection->is_major)
        finish_major(collection);
    finalizer_pressure_reset(collection->is_major && !outcome->is_remark);
    if (collection->before_resume)
        collection->before_resume(collection->self);
    pacer_learn(outcome);
    event->survived_bytes = collection->is_major ? usage_occupied_bytes() - outcome->wasted_bytes
                                                 : outcome->survived_bytes;
    input = pacer_read();
    if (collection->starts_marking || policy_wants_marking(&input))
        initial_mark(collection);
    notify(collection, STEP_SWEPT);
    if (collection->attempt)
        attempt_take(collection->attempt);
}

/* ---- Around the pause ---- */

/* Another thread may have collected while this one waited for the world lock. */
static bool is_still_needed(struct collection *collection, const struct policy_input *input) {
    if (collection->attempt) {
        attempt_take(collection->attempt);
        return !attempt_has_memory(collection->attempt);
    }
    if (collection->event.cause || collection->event.kind == YAK_EVENT_EPOCH)
        return true;
    static const yak_event_kind kinds[] = {[ACTION_INITIAL_MARK] = YAK_EVENT_MARK,
                                           [ACTION_MINOR] = YAK_EVENT_MINOR,
                                           [ACTION_MAJOR] = YAK_EVENT_MAJOR};
    struct decision decision = policy_decide(input);
    collection->event = (yak_event){kinds[decision.action], .cause = decision.cause};
    collection->is_automatic = !decision.forbids_floating_garbage;
    collection->merges_regions = decision.merges_regions;
    return decision.action != ACTION_NONE;
}

static bool collect_under_lock(struct collection *collection) {
    yak_event *event = &collection->event;
    struct policy_input input = pacer_read();
    if (!is_still_needed(collection, &input))
        return false;
    if (event->kind == YAK_EVENT_MINOR &&
        (input.heap.needs_major || (!binding.has_barrier && gc_phase != PHASE_IDLE)))
        event->kind = YAK_EVENT_MAJOR;
    collection->is_major |= event->kind == YAK_EVENT_MAJOR || input.heap.needs_major;
    collection->outcome = (struct collection_outcome){.is_major = collection->is_major,
                                                      .is_automatic = collection->is_automatic,
                                                      .ends_epoch = event->kind == YAK_EVENT_EPOCH};
    collection->has_workers =
        pool_used_bytes() >= min_size(WORTH_WORKERS_BYTES, options.concurrent_from) &&
        background_start_workers();
    bool only_marks = event->kind == YAK_EVENT_MARK;
    if (only_marks && !collection->has_workers) {
        pacer_set_plan(policy_after_initial_mark(&input, false));
        return false;
    }
    if (binding.begin && !binding.begin(collection))
        return false;

    pause_start(collection->self, event);
    pause_run(&(struct pause){collection->self, event,
                              .work = only_marks ? initial_mark : collect_in_stopped_world,
                              .context = collection});
    size_t surplus = excess_of(pool_spare_bytes(), excess_of(options.min_heap, pool_used_bytes()));
    if (collection->releases_memory && surplus)
        pool_release(surplus);
    if (!only_marks)
        notify(collection, STEP_RESUMED);
    return true;
}

/* A thread that holds the world lock already is in a callback, or counts on there being no pause.
 * Callbacks may reach cancellation points, at which the lock would be lost. */
NOINLINE bool collect(struct thread *self, const struct stack_view *view,
                      struct collection *collection) {
    ASSERT(self == this_thread && !lock_state.in_no_pause_section);
    if (world_lock_is_mine())
        return false;
    PRESERVE_ERRNO;
    struct stack_view own_view;
    view_capture(&own_view);
    collection->self = self;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    world_lock_at(self, view ? view : &own_view);
    bool has_run = collect_under_lock(collection);
    world_unlock();
    pthread_setcancelstate(cancel_state, NULL);
    if (!has_run)
        return false;
    collection->escape = (yak_escape){0, collection->event.escaped_bytes};
    collection->event.escapes = &collection->escape;
    collection->event.escape_count = collection->escape.bytes != 0;
    pause_finish(&collection->event);
    pause_follow_up(self, !collection->leaves_finalizers);
    return true;
}

static NOINLINE void collect_automatically(struct thread *self, bool is_stress) {
    struct collection collection = {0};
    if (is_stress) {
        bool is_major = options_mode == MODE_FULL ||
                        self->allocations / options.stress % STRESS_MAJOR_INTERVAL == 0;
        collection =
            (struct collection){{is_major ? YAK_EVENT_MAJOR : YAK_EVENT_MINOR, .cause = "stress"},
                                .is_automatic = true,
                                .compaction = COMPACT_EVERYTHING};
    }
    collect(self, NULL, &collection);
}

/* Its frame is gone before any pause, so that what the compiler leaves unwritten is not scanned. */
static NOINLINE bool is_due(struct thread *self, bool *is_stress) {
    struct policy_input input = pacer_read();
    *is_stress =
        options.stress && !input.settings.is_manual && ++self->allocations % options.stress == 0;
    return *is_stress || policy_decide(&input).action != ACTION_NONE;
}

void collect_if_due(struct thread *self) {
    bool is_stress;
    if (!is_due(self, &is_stress))
        return;
    self->owes_collection = true;
    self->owes_stress |= is_stress;
    if (yak_is_critical())
        world_want_safepoint(self);
    else
        collect_if_owed(self);
}

void collect_if_owed(struct thread *self) {
    bool is_owed = self->owes_collection;
    bool is_stress = self->owes_stress;
    self->owes_collection = self->owes_stress = false;
    if (is_owed)
        collect_automatically(self, is_stress);
}

/* A binding may refuse the collection, and finalizers may free memory after it. */
static bool collect_at_limit(struct attempt *attempt, struct collection collection) {
    collection.event.cause = "limit";
    collection.attempt = attempt;
    collect(attempt->thread, NULL, &collection);
    return attempt_has_memory(attempt) || attempt_now(attempt);
}

/* The thorough collection is repeated if finalizers have let go of something meanwhile. Each region
 * has its own page for each size, so the last resort is to merge them. */
NOINLINE void collect_for_attempt(struct attempt *attempt) {
    if (binding.has_barrier && usage_of(&usage.young_bytes) > limits_reserve() &&
        collect_at_limit(attempt, (struct collection){.event.kind = YAK_EVENT_MINOR}))
        return;
    struct collection major = {.event.kind = YAK_EVENT_MAJOR};
    bool has_memory = collect_at_limit(attempt, major);
    if (binding.free_blocks)
        binding.free_blocks(attempt);
    has_memory = has_memory || attempt_has_memory(attempt);
    major.compaction = COMPACT_THOROUGHLY;
    for (uint64_t finalized = UINT64_MAX, tries = 0;
         !has_memory && finalized != finalizer_counts.run && tries < MOST_THOROUGH_TRIES; tries++) {
        finalized = finalizer_counts.run;
        has_memory = collect_at_limit(attempt, major);
    }
    major.merges_regions = true;
    if (!has_memory && usage_of(&usage.region_bytes) &&
        excess_of(pool_used_bytes(), usage_of(&usage.block_bytes)) > 2 * usage_occupied_bytes())
        collect_at_limit(attempt, major);
}
