#include "regions/evacuate.h"

#include "base/event_log.h"
#include "base/options.h"
#include "base/os.h"
#include "gc/background.h"
#include "gc/finalizer.h"
#include "gc/observers.h"
#include "gc/pause.h"
#include "gc/policy.h"
#include "gc/relocate.h"
#include "gc/roots.h"
#include "gc/survey.h"
#include "gc/tracer.h"
#include "gc/weak.h"
#include "regions/epoch.h"
#include "regions/placement.h"
#include "regions/profile.h"
#include "regions/sources.h"
#include "regions/survival.h"
#include "regions/suspension.h"
#include "stackscan/thread_locals.h"
#include "stackscan/world.h"

#include <string.h>

/* The part of a region that is guessed to escape, when deciding whether to start workers. */
#define GUESSED_ESCAPE_DIVISOR 32

struct evacuation {
    struct sources sources;
    struct thread *self;
    struct owner *region;
    size_t bytes;        /* in the region */
    size_t wasted_bytes; /* in holes on the pages that were promoted in place */
    yak_event *event;
    VECTOR(yak_escape) escapes; /* by depth */
    struct survival survival;
    bool has_workers;
    bool is_untraced;
    bool any_marked;
    bool any_past_parent; /* a survivor went higher than the region's parent */
    struct cycle cycle;
    struct tracer tracer;
};

static void count_escape(struct evacuation *evacuation, const struct owner *target, size_t bytes) {
    if (!bytes)
        return;
    evacuation->event->escaped_bytes += bytes;
    evacuation->any_past_parent |= target != evacuation->region->parent;
    __auto_type escapes = &evacuation->escapes;
    size_t at = escapes->count;
    while (at && escapes->items[at - 1].depth > target->depth)
        at--;
    if (at && escapes->items[at - 1].depth == target->depth) {
        escapes->items[at - 1].bytes += bytes;
    } else if (VECTOR_RESERVE(escapes, 1)) {
        for (size_t i = escapes->count++; i > at; i--)
            escapes->items[i] = escapes->items[i - 1];
        escapes->items[at] = (yak_escape){target->depth, bytes};
    }
}

/* The marked objects that are still on a page. */
struct survivors {
    size_t bytes;
    bool any_pinned;
};

static struct survivors count_survivors(const struct page *page) {
    const uint64_t *pinned = page_bitmap(page, BITS_PINNED);
    const uint64_t *moved = page_bitmap(page, BITS_MOVED);
    struct survivors survivors = {0};
    for (size_t i = 0; i < bit_words(page->cell_count); i++) {
        uint64_t present = page_mark_word(page, i) & ~(page->has_moved ? moved[i] : 0);
        if (present) {
            survivors.bytes += bit_count(present) * page->cell_size;
            survivors.any_pinned |= page->has_pinned_bits && present & pinned[i];
        }
    }
    return survivors;
}

static bool is_dense(size_t survivor_bytes, size_t page_count) {
    return 2 * survivor_bytes >= page_count * heap.page_size;
}

/* Leaves the page's marked objects where they are, for good. */
static void promote_in_place(struct page *page, struct owner *target) {
    uint64_t *pinned = cycle_open_pinned(page);
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        pinned[i] |= page_mark_word(page, i);
    if (!page->next_owner)
        page->next_owner = target;
}

/* If the round's small pages are three quarters live on the whole, none is copied. That may spare
 * the update of references altogether. */
static bool round_is_dense(const struct cycle *cycle) {
    size_t bytes = 0;
    size_t pages = 0;
    for (const struct page *page = cycle->reached; page; page = page->next_reached)
        if (!page->next_owner && !page_is_large(page)) {
            bytes += count_survivors(page).bytes;
            pages++;
        }
    return is_dense(bytes - bytes / 3, pages);
}

static bool should_stay(const struct page *page) {
    struct survivors survivors = count_survivors(page);
    return page_is_large(page) || survivors.any_pinned || is_dense(survivors.bytes, 1);
}

/* So much escapes that the marking was abandoned, and the samples can tell nothing. */
static void promote_all(struct evacuation *evacuation, struct owner *target) {
    FOR_EACH_PAGE (page, &evacuation->cycle.condemned)
        page->next_owner = target;
    evacuation->any_marked = true;
    evacuation->survival.samples.count = 0;
    evacuation->event->cause = "deadline";
}

/* Marks the closure of the roots given since the last round, and sends it to `target`. */
static void finish_round(struct evacuation *evacuation, struct owner *target) {
    struct cycle *cycle = &evacuation->cycle;
    tracer_drain(&evacuation->tracer);
    if (cycle->is_abandoned) {
        promote_all(evacuation, target);
        return;
    }
    if (!cycle->reached)
        return;
    survival_record(&evacuation->survival, &evacuation->tracer, target, ROUTE_EPHEMERON);
    evacuation->any_marked = true;
    size_t moved_before = cycle->moved_bytes;
    bool all_stay = round_is_dense(cycle);
    for (struct page *page = cycle->reached; page; page = page->next_reached) {
        page->is_listed = false;
        if ((!page->next_owner && (all_stay || should_stay(page))) ||
            !relocate_page(cycle, page, target))
            promote_in_place(page, target);
    }
    cycle->reached = NULL;
    count_escape(evacuation, target, cycle->moved_bytes - moved_before);
}

static void move_survivors(struct evacuation *evacuation) {
    struct cycle *cycle = &evacuation->cycle;
    struct tracer *tracer = &evacuation->tracer;
    struct survival *survival = &evacuation->survival;
    struct owner *parent = evacuation->region->parent;
    struct root_sink marking = {&tracer->visitor, tracer_mark_range, tracer};

    /* The local stack comes last, but what it points at must not move before then. */
    if (parent->depth)
        stack_each_range(evacuation->self, cycle_pin_range, cycle);
    survival_find_routes(survival, cycle, &evacuation->sources, evacuation->self);
    if (!evacuation->sources.is_private) {
        tracer_mark_pinned(tracer);
        survival_record(survival, tracer, &control_space, ROUTE_PIN);
    }
    survival_follow_routes(survival, tracer, &control_space);
    if (!evacuation->sources.is_private)
        roots_visit_all_but(evacuation->self, marking);
    sources_take_control(&evacuation->sources, tracer_mark_card, tracer);
    for (struct owner *target = &control_space; target != parent;) {
        finish_round(evacuation, target);
        target = sources_next_target(&evacuation->sources);
        survival_follow_routes(survival, tracer, target);
        sources_take_next(&evacuation->sources, tracer_mark_card, tracer);
    }
    roots_visit_thread(evacuation->self, marking);
    if (!evacuation->any_marked && !options.fixed_placement && !options.stress)
        cycle->deadline_ns =
            os_now_ns() + policy_evacuation_ns(options.pause_target * NS_PER_MS, evacuation->bytes);
    finish_round(evacuation, parent);
    bool finalizes =
        cycle->has_finalizers && !evacuation->sources.is_private && !cycle->is_abandoned;
    weak_clear(&tracer->visitor, !finalizes);

    /* Any thread may run a finalizer, so its object goes to the control space. */
    if (finalizes) {
        finalizer_resurrect(cycle, &tracer->visitor);
        survival_record(survival, tracer, &control_space, ROUTE_FINALIZER);
        finish_round(evacuation, &control_space);
        weak_clear(&tracer->visitor, true);
    }
}

static void update_and_prune(word *card, void *updater) {
    relocate_update_card(card, updater);
    remembered_prune(card, REMEMBER_FOR_REGION | REMEMBER_FOR_YOUNG);
}

static void update_references(struct evacuation *evacuation) {
    struct cycle *cycle = &evacuation->cycle;
    struct updater updater = relocate_updater(cycle, true);
    sources_each_card(&evacuation->sources, update_and_prune, &updater);
    /* Survivors that passed to the parent in place need no new remembered slots. */
    if (cycle->moved_bytes || evacuation->any_past_parent)
        FOR_EACH_PAGE (page, &cycle->condemned)
            relocate_update_survivors(&updater, page);
    if (!cycle->moved_bytes)
        return;
    struct root_sink updating = {.visitor = &updater.visitor};
    roots_visit_thread(evacuation->self, updating);
    if (!evacuation->sources.is_private)
        roots_visit_all_but(evacuation->self, updating);
}

/* In a stopped world, or for a private region in a no-pause section. */
static void evacuate_and_close(void *context) {
    struct evacuation *evacuation = context;
    struct cycle *cycle = &evacuation->cycle;
    struct allocator *allocator = &evacuation->self->allocator;
    ASSERT(evacuation->sources.is_private ? pauses_are_excluded() : world_is_stopped);
    cycle_begin(cycle, allocator);
    cycle->may_move = true;
    cycle->may_use_workers = evacuation->has_workers;
    tracer_begin(&evacuation->tracer, cycle);
    evacuation->survival.samples = evacuation->region->samples;
    evacuation->region->samples = (sample_vector){0};

    evacuation->bytes = owner_bytes(evacuation->region);
    cycle_condemn_all(cycle, evacuation->region);
    move_survivors(evacuation);
    cycle_sweep(cycle);
    if (evacuation->any_marked)
        FOR_EACH_PAGE (page, &cycle->condemned) {
            size_t bytes = page->live_count * page->cell_size;
            count_escape(evacuation, page->owner, bytes);
            evacuation->wasted_bytes += (size_t)page_old_bytes(page) - bytes;
        }
    update_references(evacuation);
    evacuation->event->moved_bytes = cycle->moved_bytes;
    remembered_drop_dead(&cycle->condemned);
    cycle_finish(cycle, &allocator->cache);
    VECTOR_FREE(&evacuation->sources.later);
    region_close(evacuation->self);
}

/* ---- With the world stopped, or without ---- */

static void tenure_or_evacuate(void *context) {
    struct evacuation *evacuation = context;
    if (suspension_is_in_force())
        suspension_tenure_regions();
    if (owner_has_pages(evacuation->region)) {
        evacuate_and_close(evacuation);
    } else {
        evacuation->is_untraced = true;
        region_close(evacuation->self);
    }
}

static bool is_private(const struct thread *self, const struct owner *region) {
    return options.private_epochs && region->depth > self->allocator.published_depth &&
           survey_state() != SURVEY_RUNNING && !observers_exist() && !roots_may_reach(region) &&
           thread_locals_are_listed(self);
}

/* Ends the epoch if that needs no other thread: its region is empty, or private. */
static bool end_alone(struct evacuation *evacuation, const struct stack_view *view) {
    struct thread *self = evacuation->self;
    yak_event *event = evacuation->event;
    no_pause_enter(self);
    pause_start(self, event);
    allocator_retire_region_buffers(&self->allocator);
    event->allocated_bytes = (size_t)evacuation->region->allocated_bytes;
    bool is_empty = !owner_has_pages(evacuation->region);
    evacuation->sources.is_private = !is_empty && is_private(self, evacuation->region);
    if (is_empty) {
        region_close(self);
    } else if (evacuation->sources.is_private) {
        stack_set_view(self, view);
        stack_find_live_part(self);
        remembered_seal_set(evacuation->region);
        evacuate_and_close(evacuation);
    }
    event->heap_after = pool_used_bytes();
    pause_leave_section(self, event);
    return is_empty || evacuation->sources.is_private;
}

/* Another thread's pause may have tenured the region while this one waited for the world lock. */
static void end_with_world_stopped(struct evacuation *evacuation, const struct stack_view *view) {
    struct thread *self = evacuation->self;
    const struct owner *region = evacuation->region;
    world_lock_at(self, view);
    pause_start(self, evacuation->event);
    if (!owner_has_pages(region)) {
        evacuation->is_untraced = true;
        evacuation->event->heap_after = evacuation->event->heap_before;
        region_close(self);
        world_unlock();
        return;
    }
    size_t size = owner_bytes(region);
    size_t may_escape =
        max_size(size / GUESSED_ESCAPE_DIVISOR, min_size(size, self->last_escaped_bytes));
    evacuation->has_workers = may_escape >= WORTH_WORKERS_BYTES && background_start_workers();
    bool unwinds = evacuation->survival.finds_routes && region->samples.count;
    if (unwinds)
        backtrace_lock();
    pause_run(&(struct pause){self, evacuation->event, unwinds, tenure_or_evacuate, evacuation,
                              remembered_prefetch});
    if (unwinds)
        backtrace_unlock();
    self->last_escaped_bytes = evacuation->event->escaped_bytes;
    world_unlock();
}

/* The verifier needs a stopped world, which a private epoch may not otherwise have. */
static void verify_for_private_epoch(struct thread *self, const struct stack_view *view) {
    if (!options.verify || !options.private_epochs)
        return;
    world_lock_at(self, view);
    pause_run(&(struct pause){self, .event = &(yak_event){.kind = YAK_EVENT_EPOCH}});
    world_unlock();
}

bool evacuate_region(struct thread *self, const struct stack_view *view, yak_event *event) {
    struct owner *region = self->allocator.region;
    struct epoch_sampling sampling = region->sampling;
    struct evacuation evacuation;
    /* An initialiser would also zero the cycle and the tracer's stack, which come last. */
    memset(&evacuation, 0, offsetof(struct evacuation, cycle));
    evacuation.self = self;
    evacuation.sources.region = evacuation.region = region;
    evacuation.event = event;
    evacuation.survival.finds_routes = options.profile && event_log_is_on();

    verify_for_private_epoch(self, view);
    if (end_alone(&evacuation, view))
        verify_for_private_epoch(self, view);
    else
        end_with_world_stopped(&evacuation, view);

    event->escapes = evacuation.escapes.items;
    event->escape_count = evacuation.escapes.count;
    if (evacuation.is_untraced) {
        event->escaped_bytes = EVENT_LOG_UNKNOWN;
    } else {
        placement_learn(self, event, &evacuation.survival.samples, sampling);
        profile_log_escapes(self, event, &evacuation.survival);
    }
    pause_finish(event);
    if (evacuation.bytes)
        suspension_charge(event, evacuation.wasted_bytes);
    if (evacuation.escapes.items || evacuation.survival.samples.items) {
        no_pause_enter(self);
        VECTOR_FREE(&evacuation.escapes);
        survival_free(&evacuation.survival);
        no_pause_leave(self);
    }
    return event->allocated_bytes || event->stopped_world ||
           event->heap_after != event->heap_before;
}
