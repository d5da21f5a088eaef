#include "regions/evacuate.h"

#include "gc/ephemeron.h"
#include "gc/finalizer.h"
#include "gc/relocate.h"
#include "gc/roots.h"
#include "gc/tracer.h"
#include "regions/sources.h"

struct evacuation {
    struct cycle cycle;
    struct sources sources;
    struct thread *self;
    struct owner *region;
    yak_event *event;
    escape_vector *escapes; /* by depth */
    struct survival *survival;
    bool any_marked;
    bool any_past_parent; /* a survivor went higher than the region's parent */
    struct tracer tracer;
};

static void count_escape(struct evacuation *evacuation, const struct owner *target, size_t bytes) {
    if (!bytes)
        return;
    evacuation->event->escaped_bytes += bytes;
    evacuation->any_past_parent |= target != evacuation->region->parent;
    escape_vector *escapes = evacuation->escapes;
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

/* Of the marked objects that are still on the page. */
struct survivors {
    size_t bytes;
    bool any_pinned;
};

static struct survivors count_survivors(const struct page *page) {
    const uint64_t *pinned = page_bitmap(page, BITS_PINNED);
    const uint64_t *moved = page_bitmap(page, BITS_MOVED);
    struct survivors survivors = {0};
    for (size_t i = 0; i < bit_words(page->slot_count); i++) {
        uint64_t present = page_mark_word(page, i) & ~(page->has_moved ? moved[i] : 0);
        if (present) {
            survivors.bytes += bit_count(present) * page->slot_size;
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
    for (size_t i = 0; i < bit_words(page->slot_count); i++)
        pinned[i] |= page_mark_word(page, i);
    if (!page->next_owner)
        page->next_owner = target;
}

/* If the round's small pages are dense on the whole, none is copied, and that may spare the update
 * of references altogether. */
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

/* Marks the closure of the roots given since the last round, and sends it to `target`. */
static void finish_round(struct evacuation *evacuation, struct owner *target) {
    struct cycle *cycle = &evacuation->cycle;
    tracer_drain(&evacuation->tracer);
    if (!cycle->reached)
        return;
    survival_record(evacuation->survival, &evacuation->tracer, target, ROUTE_EPHEMERON);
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
    struct survival *survival = evacuation->survival;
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
    finish_round(evacuation, parent);
    ephemeron_clear_waiting(cycle);

    /* Any thread may run a finalizer, so its object goes to the control space. */
    if (cycle->has_finalizers && !evacuation->sources.is_private) {
        finalizer_resurrect(cycle, &tracer->visitor);
        survival_record(survival, tracer, &control_space, ROUTE_FINALIZER);
        finish_round(evacuation, &control_space);
        ephemeron_clear_waiting(cycle);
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
    /* Survivors that passed to the parent in place need no record that they lacked, unless they
     * were young and are now old. */
    if (cycle->moved_bytes || evacuation->any_past_parent || evacuation->region->is_generational)
        FOR_EACH_PAGE (page, &cycle->condemned)
            relocate_update_survivors(&updater, page);
    if (!cycle->moved_bytes)
        return;
    struct root_sink updating = {.visitor = &updater.visitor};
    roots_visit_thread(evacuation->self, updating);
    if (!evacuation->sources.is_private)
        roots_visit_all_but(evacuation->self, updating);
}

void evacuate(struct thread *self, struct evacuation_mode mode, struct epoch_result *result) {
    struct evacuation evacuation; /* no initialiser, which would zero the tracer's stack */
    struct cycle *cycle = &evacuation.cycle;
    struct owner *region = self->allocator.region;
    evacuation.sources = (struct sources){.region = region, .is_private = mode.is_private};
    evacuation.self = self;
    evacuation.region = region;
    evacuation.event = &result->event;
    evacuation.escapes = &result->escapes;
    evacuation.survival = &result->survival;
    evacuation.any_marked = evacuation.any_past_parent = false;
    cycle_begin(cycle, &self->allocator);
    cycle->may_move = true;
    cycle->may_use_helpers = mode.has_helpers;
    tracer_begin(&evacuation.tracer, cycle);
    result->survival.samples = region->samples;
    region->samples = (sample_vector){0};

    cycle_condemn_all(cycle, region);
    move_survivors(&evacuation);
    cycle_sweep(cycle);
    if (evacuation.any_marked)
        FOR_EACH_PAGE (page, &cycle->condemned)
            count_escape(&evacuation, page->owner, page->live_count * page->slot_size);
    update_references(&evacuation);
    result->event.moved_bytes = cycle->moved_bytes;
    cycle_finish(cycle, &self->allocator.cache);
    VECTOR_FREE(&evacuation.sources.later);
}
