#include "gc/collect.h"

#include "base/options.h"
#include "base/os.h"
#include "gc/assist.h"
#include "gc/background.h"
#include "gc/binding.h"
#include "gc/concurrent.h"
#include "gc/finalizer_pressure.h"
#include "gc/increment.h"
#include "gc/limits.h"
#include "gc/pacer.h"
#include "gc/pause.h"
#include "gc/references.h"
#include "gc/survey.h"
#include "gc/sweep.h"
#include "gc/tenure.h"
#include "stackscan/stack.h"
#include "stackscan/world.h"

enum {
    STRESS_MAJOR_INTERVAL = 4,
    MOST_THOROUGH_TRIES = 2,
    BYTES_PER_ROUND = 512 << 10, /* of a large allocation, which may each call for an assist */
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
        if (collection->is_major)
            owner->bytes_before = owner_bytes(owner);
        if (collection->outcome.is_remark && !owner->depth)
            concurrent_hand_over(cycle);
        else if (collection->is_major)
            cycle_condemn_all(cycle, owner);
        else if (!owner->depth || !binding.has_barrier)
            cycle_condemn_young(cycle, owner);
    }
}

static uint64_t pause_so_far_ns(const struct collection *collection) {
    return events_now_ns() - collection->event.start_ns;
}

void collect_note_roots_done(struct collection *collection, struct cycle *cycle) {
    collection->outcome.fixed_ns = pause_so_far_ns(collection);
    struct policy_input input = pacer_read();
    uint64_t time_ns =
        policy_marking_ns(&input, collection->is_major, collection->outcome.fixed_ns);
    if (collection->is_automatic && !options.stress && time_ns)
        cycle->deadline_ns = os_now_ns() + time_ns;
}

static void run_cycle(struct collection *collection) {
    struct collection_outcome *outcome = &collection->outcome;
    uint64_t start_ns = pause_so_far_ns(collection);
    struct cycle cycle;
    cycle_begin(&cycle, &collection->self->allocator);
    cycle.may_move = binding.compact && !collection->is_major;
    cycle.may_waste = binding.has_barrier && collection->is_automatic && !options.stress;
    cycle.should_stop = collection->should_stop;
    cycle.may_use_workers = collection->has_workers && !cycle.should_stop;
    condemn(collection, &cycle);

    struct tracer tracer;
    tracer_begin(&tracer, &cycle);
    uint64_t condemned_ns = pause_so_far_ns(collection) - start_ns;
    binding.mark(collection, &tracer);
    if (cycle.is_remark)
        sweep_black_pages(&cycle);
    binding.sweep(&cycle);
    cycle_finish(&cycle, NULL);

    collection->is_abandoned = outcome->is_abandoned = cycle.is_abandoned;
    if (cycle.is_abandoned && collection->is_major && binding.increment) {
        outcome->was_major = true;
        collection->is_major = outcome->is_major = false;
        collection->event.kind = YAK_EVENT_MINOR;
    }
    if (outcome->fixed_ns) {
        outcome->fixed_ns -= condemned_ns;
        outcome->work_ns = pause_so_far_ns(collection) - outcome->fixed_ns;
    }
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
static void give_up_long_epochs(bool were_traced) {
    FOR_EACH_THREAD (thread)
        FOR_EACH_REGION (region, thread)
            if ((were_traced ? owner_bytes(region) : region->found_bytes) <
                    region->bytes_before / 2 &&
                region->bytes_before >= options.region_limit / LONG_EPOCH_DIVISOR) {
                tenure_regions(thread, region);
                break;
            }
}

static void give_up_all_epochs(void) {
    FOR_EACH_THREAD (thread)
        tenure_regions(thread, thread->allocator.region);
}

static void finish_major(struct collection *collection) {
    give_up_long_epochs(true);
    if (binding.compact &&
        (collection->compaction != COMPACT_IF_IT_PAYS || !collection->is_automatic))
        collection->event.moved_bytes +=
            binding.compact(&collection->self->allocator, collection->compaction);
    pool_drain_caches();
}

static void initial_mark(void *unused) {
    (void)unused;
    if (binding.cancel_increments)
        binding.cancel_increments();
    struct policy_input input = pacer_read();
    bool has_started = concurrent_start();
    pacer_set_plan(policy_after_initial_mark(&input, has_started));
    if (has_started)
        concurrent_take_roots(binding.show_roots);
}

static void end_concurrent_work(void) {
    if (binding.cancel_increments)
        binding.cancel_increments();
    concurrent_end();
}

/* Without a worker the pause itself begins the survey, which is enough if little is alive. */
static void survey_regions(const struct collection *collection) {
    struct policy_input input = pacer_read();
    if (collection->surveys_regions && !collection->is_major) {
        pacer_set_plan(policy_after_survey_start(&input));
        binding.start_survey();
        uint64_t deadline_ns =
            os_now_ns() + policy_increment_ns(&input, 0, pause_so_far_ns(collection));
        while (!collection->has_workers && survey_step() && os_now_ns() < deadline_ns) {
        }
    }
    if (survey_state() != SURVEY_DONE)
        return;
    bool has_found_garbage = survey_end();
    if (has_found_garbage)
        give_up_long_epochs(false);
    input = pacer_read();
    pacer_set_plan(policy_after_survey(&input, has_found_garbage));
}

/* The pause that finishes a major collection is reported as that. */
static void run_increment(struct collection *collection) {
    struct collection_outcome *outcome = &collection->outcome;
    struct policy_input input = pacer_read();
    if (policy_gives_up_regions(&input)) {
        give_up_all_epochs();
        input = pacer_read();
    }
    struct increment increment = {
        &collection->self->allocator,
        os_now_ns() + policy_increment_ns(&input, outcome->fixed_ns, pause_so_far_ns(collection)),
        collection->has_workers,
        policy_may_scan_regions(&input) || collection->advances_marking,
        .may_waste = !options.stress,
        .is_late = policy_marking_is_late(&input),
        .starts_compaction =
            collection->is_automatic && policy_wants_incremental_compaction(&input)};
    if (gc_phase == PHASE_IDLE && !increment.starts_compaction)
        return;
    binding.increment(&increment);
    collection->event.moved_bytes += increment.moved_bytes;
    input = pacer_read();
    pacer_set_plan(policy_after_increment(&input, pause_so_far_ns(collection)));
    if (!increment.has_finished)
        return;
    collection->event.kind = YAK_EVENT_MAJOR;
    collection->event.cause = collection->advances_marking ? collection->event.cause : "growth";
    collection->event.premarked_bytes = outcome->before.black_bytes = increment.census.marked_bytes;
    collection->event.survived_objects = increment.census.objects;
    outcome->is_major = outcome->is_remark = outcome->is_automatic = true;
    outcome->census = increment.census;
    outcome->reusable_bytes = increment.census.reusable_bytes;
    outcome->before.old_bytes = excess_of(increment.census.unswept_bytes, outcome->tenured_bytes);
    pool_drain_caches();
}

static void collect_in_stopped_world(void *context) {
    static size_t allocated_before;
    struct collection *collection = context;
    struct collection_outcome *outcome = &collection->outcome;
    yak_event *event = &collection->event;
    notify(collection, STEP_STOPPED);
    retire_buffers(collection);
    if (collection->merges_regions)
        give_up_all_epochs();
    if (!outcome->ends_epoch) {
        event->allocated_bytes = excess_of(usage_of(&usage.allocated_bytes), allocated_before);
        allocated_before += event->allocated_bytes;
    }
    struct policy_input input = pacer_read();
    outcome->before = input.heap;
    if (collection->is_automatic && binding.compact && policy_may_compact(&input) &&
        binding.compaction_pays()) {
        collection->is_automatic = outcome->is_automatic = false;
        collection->is_major = outcome->is_major = true;
        event->kind = YAK_EVENT_MAJOR;
        event->cause = "gaps";
    }
    outcome->is_remark = collection->is_major && collection->is_automatic && !binding.increment &&
                         policy_wants_remark(&input);
    if (collection->is_major) {
        survey_end();
        references_finish_clearing();
    }

    run_cycle(collection);

    event->promoted_bytes = outcome->survived_bytes;
    event->premarked_bytes = outcome->is_remark ? marker_black_bytes() : 0;
    if (collection->is_major || !binding.increment)
        end_concurrent_work();
    if (collection->is_major)
        finish_major(collection);
    else if (binding.increment)
        run_increment(collection);
    finalizer_pressure_reset(collection->is_major && !outcome->is_remark);
    if (collection->before_resume)
        collection->before_resume(collection->self);
    pacer_learn(outcome);
    event->survived_bytes = outcome->is_major
                                ? usage_occupied_bytes() - outcome->census.wasted_bytes
                                : outcome->survived_bytes;
    if (binding.start_survey)
        survey_regions(collection);
    input = pacer_read();
    bool is_asked = (collection->advances_marking || collection->starts_marking) &&
                    !outcome->is_major && (gc_phase == PHASE_IDLE || gc_phase == PHASE_COMPACTING);
    if (is_asked || policy_wants_marking(&input))
        initial_mark(NULL);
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
    collection->surveys_regions = decision.surveys_regions;
    collection->starts_marking = decision.starts_marking;
    return decision.action > ACTION_ASSIST;
}

static bool collect_under_lock(struct collection *collection) {
    yak_event *event = &collection->event;
    struct policy_input input = pacer_read();
    if (!is_still_needed(collection, &input))
        return false;
    if (event->kind == YAK_EVENT_MINOR &&
        (input.heap.needs_major || (!binding.increment && gc_phase != PHASE_IDLE)))
        event->kind = YAK_EVENT_MAJOR;
    collection->is_major |= event->kind == YAK_EVENT_MAJOR || input.heap.needs_major;
    collection->outcome = (struct collection_outcome){.is_major = collection->is_major,
                                                      .is_automatic = collection->is_automatic,
                                                      .ends_epoch = event->kind == YAK_EVENT_EPOCH};
    collection->has_workers =
        pool_used_bytes() >= min_size(WORTH_WORKERS_BYTES, options.concurrent_from
                                                               ? options.concurrent_from
                                                               : SIZE_MAX) &&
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

/* A major collection would throw away the increments that are under way. */
static NOINLINE void collect_under_stress(struct thread *self) {
    GUARANTEE(options.stress);
    bool is_major = options_mode == MODE_FULL ||
                    (self->allocations / options.stress % STRESS_MAJOR_INTERVAL == 0 &&
                     (!binding.increment || gc_phase == PHASE_IDLE || gc_phase == PHASE_ABORTED));
    collect(self, NULL,
            &(struct collection){{is_major ? YAK_EVENT_MAJOR : YAK_EVENT_MINOR, .cause = "stress"},
                                 .is_automatic = true,
                                 .compaction = COMPACT_EVERYTHING});
}

static NOINLINE void collect_as_policy_decides(struct thread *self) {
    collect(self, NULL, &(struct collection){0});
}

struct dues {
    enum action action;
    uint64_t assist_ns;
    bool is_manual;
};

/* Its frame is gone before any pause, so that what the compiler leaves unwritten is not scanned. */
static NOINLINE struct dues find_dues(void) {
    struct policy_input input = pacer_read();
    enum action action = policy_decide(&input).action;
    return (struct dues){action, action == ACTION_ASSIST ? policy_assist_ns(&input) : 0,
                         input.settings.is_manual};
}

void collect_if_due(struct thread *self, size_t bytes) {
    struct dues dues = find_dues();
    self->owes_stress |=
        options.stress && !dues.is_manual && ++self->allocations % options.stress == 0;
    if (dues.action == ACTION_NONE && !self->owes_stress)
        return;
    self->owed_rounds = max_size(self->owed_rounds, 1 + bytes / BYTES_PER_ROUND);
    if (yak_is_critical())
        world_want_safepoint(self);
    else
        collect_if_owed(self);
}

/* One pause settles all that is owed. */
void collect_if_owed(struct thread *self) {
    size_t rounds = self->owed_rounds;
    bool is_stress = self->owes_stress;
    self->owed_rounds = 0;
    self->owes_stress = false;
    if (is_stress) {
        collect_under_stress(self);
        return;
    }
    for (struct dues dues;
         rounds-- && !world_lock_is_mine() && (dues = find_dues()).action != ACTION_NONE;) {
        if (dues.action != ACTION_ASSIST) {
            collect_as_policy_decides(self);
            return;
        }
        assist_for(self, dues.assist_ns);
    }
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
