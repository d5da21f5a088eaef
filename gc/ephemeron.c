#include "gc/ephemeron.h"

#include "heap/attributes.h"

/* The key if it is condemned and not marked, else no object. */
static struct object doubtful_key(const struct cycle *cycle,
                                  const struct yak_ephemeron *ephemeron) {
    struct page *page = cycle_page_of(cycle, untagged(ephemeron->key));
    if (!page)
        return (struct object){0};
    size_t index = page_cell_index(page, untagged(ephemeron->key));
    return (struct object){page_is_marked(page, index) ? NULL : page, index};
}

/* An ephemeron may move while it waits, when an epoch's survivors go to several targets. */
static struct yak_ephemeron *current(const struct cycle *cycle, const struct waiter *waiter) {
    return (struct yak_ephemeron *)cycle_forward(cycle, (uintptr_t)waiter->ephemeron);
}

static void hold_strongly(struct yak_ephemeron *ephemeron, yak_visitor *marker) {
    yak_visit(marker, &ephemeron->key);
    yak_visit(marker, &ephemeron->value);
}

void ephemeron_scan(struct cycle *cycle, struct yak_ephemeron *ephemeron, yak_visitor *marker) {
    if (!doubtful_key(cycle, ephemeron).page) {
        yak_visit(marker, &ephemeron->value);
        return;
    }
    leaf_lock(&cycle->lock);
    bool deferred = VECTOR_PUSH(&cycle->deferred, ephemeron);
    leaf_unlock(&cycle->lock);
    if (!deferred)
        hold_strongly(ephemeron, marker);
}

void ephemeron_wake(struct cycle *cycle, struct object key, yak_visitor *marker) {
    const uint32_t *first_waiter = key.page->attributes[ATTRIBUTE_WAITERS];
    for (uint32_t next = first_waiter[key.index]; next;) {
        const struct waiter *waiter = &cycle->waiters.items[next - 1];
        yak_visit(marker, &current(cycle, waiter)->value);
        next = waiter->next;
    }
}

static bool wait_for(struct cycle *cycle, struct object key, struct yak_ephemeron *ephemeron) {
    uint32_t *first_waiter = attributes_ensure(key.page, ATTRIBUTE_WAITERS);
    if (!first_waiter || cycle->waiters.count == UINT32_MAX ||
        !VECTOR_PUSH(&cycle->waiters, ((struct waiter){ephemeron, first_waiter[key.index]})))
        return false;
    first_waiter[key.index] = (uint32_t)cycle->waiters.count;
    key.page->scan_code = SCAN_BY_SHAPE;
    return true;
}

void ephemeron_enlist_deferred(struct cycle *cycle, yak_visitor *marker) {
    for (size_t i = 0; i < cycle->deferred.count; i++) {
        struct yak_ephemeron *ephemeron = cycle->deferred.items[i];
        struct object key = doubtful_key(cycle, ephemeron);
        if (!key.page || !wait_for(cycle, key, ephemeron))
            hold_strongly(ephemeron, marker);
    }
    cycle->deferred.count = 0;
}

void ephemeron_clear_waiting(struct cycle *cycle) {
    ASSERT(!cycle->work.count && !cycle->deferred.count);
    for (size_t i = 0; i < cycle->waiters.count; i++) {
        struct yak_ephemeron *ephemeron = current(cycle, &cycle->waiters.items[i]);
        if (doubtful_key(cycle, ephemeron).page)
            *ephemeron = (struct yak_ephemeron){0};
    }
}
