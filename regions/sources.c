#include "regions/sources.h"

struct card_walk {
    const struct sources *sources;
    card_fn *visit;
    void *context;
};

static struct owner *source_owner_of(const word *card) {
    return LOAD_RELAXED(page_of((uintptr_t)card)->owner);
}

/* A stale card may by now lie in the region itself, or in a page that a running thread is using.
 * The true holders of a private region are its own thread's unpublished ones. */
static void visit_if_outside(word *card, void *context) {
    const struct card_walk *walk = context;
    const struct owner *region = walk->sources->region;
    const struct owner *holder = source_owner_of(card);
    if (!holder ||
        (walk->sources->is_private && (holder->allocator != region->allocator ||
                                       holder->depth <= region->allocator->published_depth)))
        return;
    if (!page_of((uintptr_t)card)->cycle)
        walk->visit(card, walk->context);
}

void sources_each_card(const struct sources *sources, card_fn *visit, void *context) {
    remembered_each_card_into(sources->region, visit_if_outside,
                              &(struct card_walk){sources, visit, context});
}

struct sorting {
    struct sources *sources;
    card_fn *visit;
    void *context;
    bool is_mixed; /* `later` has more than one target */
};

static void show_or_keep(word *card, void *context) {
    struct sorting *sorting = context;
    struct sources *sources = sorting->sources;
    struct source source = {card, owner_join(source_owner_of(card), sources->region->parent)};
    if (source.target->depth && VECTOR_PUSH(&sources->later, source))
        sorting->is_mixed |= source.target != sources->later.items[0].target;
    else
        sorting->visit(card, sorting->context);
}

/* A Shell sort, since qsort may call malloc. */
static void sort_by_depth(struct source *items, size_t count) {
    for (size_t gap = count / 2; gap; gap = gap == 2 ? 1 : gap * 5 / 11)
        for (size_t i = gap; i < count; i++) {
            struct source next = items[i];
            size_t at = i;
            for (; at >= gap && items[at - gap].target->depth > next.target->depth; at -= gap)
                items[at] = items[at - gap];
            items[at] = next;
        }
}

void sources_take_control(struct sources *sources, card_fn *visit, void *context) {
    struct sorting sorting = {sources, visit, context, false};
    sources_each_card(sources, show_or_keep, &sorting);
    if (sorting.is_mixed)
        sort_by_depth(sources->later.items, sources->later.count);
}

struct owner *sources_next_target(const struct sources *sources) {
    return sources->taken < sources->later.count ? sources->later.items[sources->taken].target
                                                 : sources->region->parent;
}

void sources_take_next(struct sources *sources, card_fn *visit, void *context) {
    const struct source *items = sources->later.items;
    const struct owner *target = sources_next_target(sources);
    while (sources->taken < sources->later.count && items[sources->taken].target == target)
        visit(items[sources->taken++].card, context);
}
