#include "gc/collect.h"

#include "barrier/remembered.h"
#include "barrier/unlogged.h"
#include "base/options.h"
#include "base/os.h"
#include "gc/background.h"
#include "gc/concurrent.h"
#include "gc/ephemeron.h"
#include "gc/events.h"
#include "gc/finalizer.h"
#include "gc/finalizer_pressure.h"
#include "gc/nursery.h"
#include "gc/pause.h"
#include "gc/promote.h"
#include "gc/revoke.h"
#include "gc/roots.h"
#include "gc/sizing.h"
#include "gc/tracer.h"
#include "stackscan/world.h"

/* A region must hold this share of region_limit before its survival rate means anything. */
enum {
    TELLING_SHARE = 8
};

#define LEAST_STRANDED_BYTES (2 * MIB)
#define LONGEST_ASSIST_NS (4 * NS_PER_MS)

static void mark_from_holders(struct tracer *tracer, size_t job) {
    remembered_each_card_of(remembered_young_page(job), tracer_mark_card, tracer);
}

static void mark_from_roots(struct cycle *cycle, bool is_major, bool is_remark) {
    size_t job_count = is_remark ? concurrent_hand_over(cycle) : 0;
    struct tracer tracer;
    tracer_begin(&tracer, cycle);
    roots_visit_all_but(NULL, (struct root_sink){&tracer.visitor, tracer_mark_range, &tracer});
    tracer_mark_pinned(&tracer);
    if (is_major)
        tracer_drain_jobs(&tracer, job_count, concurrent_run_job);
    else
        tracer_drain_jobs(&tracer, remembered_young_page_count(), mark_from_holders);
    ephemeron_clear_waiting(cycle);
    if (cycle->has_finalizers) {
        finalizer_resurrect(cycle, &tracer.visitor);
        tracer_drain(&tracer);
        ephemeron_clear_waiting(cycle);
    }
}

static void forget_dead_samples(const struct cycle *cycle) {
    FOR_EACH_OWNER (owner)
        for (size_t i = 0; i < owner->samples.count; i++)
            if (cycle_is_white(cycle, owner->samples.items[i].address))
                owner->samples.items[i].address = 0;
}

static void condemn(struct cycle *cycle, bool is_major, bool is_remark) {
    FOR_EACH_OWNER (owner) {
        owner->bytes_before = owner->old_bytes + owner->young_bytes;
        if (is_remark)
            concurrent_condemn(cycle, owner);
        else if (is_major)
            cycle_condemn_all(cycle, owner);
        else if (owner->is_generational)
            cycle_condemn_young(cycle, owner);
    }
}

/* A region that was mostly garbage belongs to a long epoch, which minor collections serve best. */
static void adopt_long_epochs(void) {
    ptrdiff_t telling = (ptrdiff_t)(options.region_limit / TELLING_SHARE);
    FOR_EACH_OWNER (owner)
        if (!owner->is_generational && owner->bytes_before >= telling &&
            owner->old_bytes < owner->bytes_before / 2)
            owner_make_generational(owner);
}

/* Once it has begun, filling that room goes on until the pins are gone or their pages are full. */
static void look_for_stranded_room(void) {
    size_t room = 0;
    FOR_EACH_PAGE (page, &control_space.old)
        if (page->has_pins)
            room += (page->slot_count - page->live_count) * page->slot_size;
    size_t least = owner_has_stranded_room
                       ? LEAST_STRANDED_BYTES / 4
                       : LEAST_STRANDED_BYTES + (size_t)control_space.old_bytes / 4;
    owner_has_stranded_room = room > least;
}

/* What the cycles of one pause have found. */
struct outcome {
    size_t survived_bytes, tenured_bytes, moved_bytes; /* of objects that were young */
    size_t kept_objects, nearly_empty_bytes;
    uint64_t marking_ns;
    bool is_remark;
};

static void finish_major(struct thread *self, enum compaction compaction,
                         const struct outcome *outcome, yak_event *event) {
    event->survived_objects = outcome->kept_objects;
    event->premarked_bytes = outcome->is_remark ? concurrent_black_bytes() : 0;
    background_end();
    adopt_long_epochs();
    if (compaction != COMPACT_LATER)
        event->moved_bytes += compact(&self->allocator, compaction);
    event->survived_bytes = (size_t)(usage.old_bytes + usage.region_bytes);
    look_for_stranded_room();
    sizing_after_major(outcome->is_remark);
    pool_drain_caches();
}

static void run_cycle(struct thread *self, struct collection collection, bool has_helpers,
                      struct outcome *outcome) {
    bool is_major = collection.is_major;
    struct cycle cycle;
    cycle_begin(&cycle, &self->allocator);
    cycle.may_move = !is_major;
    cycle.may_use_helpers = has_helpers;
    cycle.may_waste = collection.compaction == COMPACT_LATER;
    unlogged_catch_up();
    outcome->is_remark = is_major && collection.is_routine && background_is_usable();
    condemn(&cycle, is_major, outcome->is_remark);
    uint64_t start_ns = events_now_ns();
    mark_from_roots(&cycle, is_major, outcome->is_remark);
    outcome->marking_ns = events_now_ns() - start_ns;
    forget_dead_samples(&cycle);
    if (!is_major)
        promote_survivors(&cycle);
    cycle_sweep(&cycle);
    promote_update_references(&cycle);
    remembered_forget_young();
    cycle_finish(&cycle, NULL);
    promote_prepare_next(&cycle);
    outcome->survived_bytes += cycle.survived_bytes + cycle.moved_bytes;
    outcome->tenured_bytes += cycle.tenured_bytes + cycle.moved_bytes;
    outcome->moved_bytes += cycle.moved_bytes;
    outcome->kept_objects = cycle.kept_objects;
    outcome->nearly_empty_bytes = cycle.nearly_empty_bytes;
}

/* A program can tenure data as fast as the marker marks it. What the marker had left at the end
 * would make one long pause, so each minor one takes on a part, in proportion to its own work. */
static void keep_marking(const yak_event *event) {
    if (!background_mark())
        return;
    roots_visit_all_but(NULL,
                        (struct root_sink){&concurrent_root_visitor, concurrent_add_roots, NULL});
    if (event->kind == YAK_EVENT_MINOR && sizing_marker_is_late())
        background_assist(min_size(2 * (events_now_ns() - event->start_ns), LONGEST_ASSIST_NS));
    sizing_note_marking();
}

static void collect_stopped(struct thread *self, struct collection collection, bool has_helpers,
                            yak_event *event) {
    static ptrdiff_t allocated_before;
    static uint64_t last_end_ns;
    allocator_retire_all_buffers(&self->allocator);
    if (collection.is_major)
        revoke_buffers(self);
    if (collection.before_marking)
        collection.before_marking();
    size_t old_bytes = usage_of(&usage.old_bytes);
    size_t young_bytes = usage_of(&usage.young_bytes);
    if (usage.allocated_bytes > allocated_before) {
        event->allocated_bytes = (size_t)(usage.allocated_bytes - allocated_before);
        allocated_before = usage.allocated_bytes;
    }
    if (collection.compaction == COMPACT_LATER && compact_is_overdue()) {
        collection.is_major = true;
        collection.compaction = COMPACT_IF_IT_PAYS;
        event->kind = YAK_EVENT_MAJOR;
        event->cause = "gaps";
    }

    struct outcome outcome = {0};
    if (collection.is_major && collection.is_routine && nursery_is_promoting() &&
        !remembered_young_is_unknown)
        run_cycle(self, (struct collection){.compaction = collection.compaction}, has_helpers,
                  &outcome);
    run_cycle(self, collection, has_helpers, &outcome);
    sizing_note_survival(old_bytes + outcome.tenured_bytes, young_bytes, outcome.survived_bytes);
    event->survived_bytes = event->promoted_bytes = outcome.survived_bytes;
    event->moved_bytes = outcome.moved_bytes;
    finalizer_pressure_reset(collection.is_major && !outcome.is_remark);

    if (collection.is_major)
        finish_major(self, collection.compaction, &outcome, event);
    nursery_plan((struct last_collection){collection.is_major, collection.is_routine,
                                          collection.compaction, outcome.moved_bytes != 0,
                                          outcome.nearly_empty_bytes},
                 sizing_budget());
    if (collection.is_routine && !collection.is_major)
        nursery_note_time(young_bytes, excess_of(event->start_ns, last_end_ns),
                          event->stop_ns + outcome.marking_ns);
    if (sizing_wants_marking())
        keep_marking(event);
    event->heap_after = pool_used_bytes();
    last_end_ns = events_now_ns();
}

void collect_locked(struct thread *self, struct collection collection) {
    collection.is_major |= remembered_young_is_unknown;
    yak_event event = {.kind = collection.is_major ? YAK_EVENT_MAJOR : YAK_EVENT_MINOR,
                       .cause = collection.cause};
    bool has_helpers = pause_prepare(self, &event, pool_used_bytes());
    if (sizing_may_want_marking())
        background_prepare();
    pause_stop_world(self, &event);
    collect_stopped(self, collection, has_helpers, &event);
    if (collection.before_resume)
        collection.before_resume(collection.context);
    pause_resume_world(self, &event);
    world_unlock();
    pause_finish(&event);
    pause_follow_up(self);
}

void collect(struct thread *self, const struct stack_view *view, struct collection collection) {
    world_lock(self, view);
    collect_locked(self, collection);
}

void collect_if_needed(struct thread *self, const struct stack_view *view) {
    static const char *const causes[] = {[NEED_MINOR] = "nursery",
                                         [NEED_MAJOR] = "growth",
                                         [NEED_MAJOR_FOR_REGIONS] = "regions",
                                         [NEED_MAJOR_FOR_DESCRIPTORS] = "descriptors"};
    world_lock(self, view);
    enum collection_need need = sizing_need();
    if (need == NEED_NOTHING)
        world_unlock();
    else
        collect_locked(self, (struct collection){.is_major = need != NEED_MINOR,
                                                 .is_routine = need != NEED_MAJOR_FOR_DESCRIPTORS,
                                                 .compaction = COMPACT_LATER,
                                                 .cause = causes[need]});
}

void collect_release_spare_pages(void *unused) {
    (void)unused;
    size_t spare = excess_of(pool_spare_bytes(), excess_of(options.min_heap, pool_used_bytes()));
    if (spare)
        pool_release(spare);
}
