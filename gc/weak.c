#include "gc/weak.h"

#include "gc/holder.h"
#include "gc/observers.h"
#include "heap/attributes.h"

bool yak_survives(const yak_visitor *visitor, const void *object) {
    uintptr_t address = untagged((uintptr_t)object);
    if (visitor->cycle)
        return !cycle_is_white(visitor->cycle, address);
    return !visitor->is_concurrent || !address_is_white(address);
}

void weak_mark_slot(yak_visitor *marker, word *slot, uintptr_t key) {
    struct cycle *cycle = marker->cycle;
    if (yak_survives(marker, (const void *)*slot) ||
        (key && yak_survives(marker, (const void *)key))) {
        yak_visit(marker, slot); /* which also brings it up to date */
        return;
    }
    marker->has_found_white = true;
    if (!key)
        return;
    leaf_lock(&cycle->lock);
    bool is_deferred = VECTOR_PUSH(&cycle->deferred, ((struct conditional_slot){slot, key}));
    leaf_unlock(&cycle->lock);
    if (!is_deferred)
        yak_visit(marker, slot);
}

static bool list_holder(struct cycle *cycle, char *object) {
    leaf_lock(&cycle->lock);
    bool is_listed = VECTOR_PUSH(&cycle->weak_holders, object);
    leaf_unlock(&cycle->lock);
    return is_listed;
}

void weak_trace(struct page *page, char *object, yak_visitor *marker) {
    marker->has_found_white = false;
    holder_trace(page, object, page->cell_size, marker);
    if (!marker->has_found_white || (page->shape->clear_weak && list_holder(marker->cycle, object)))
        return;
    marker->visit_weakly = NULL;
    shape_visit(page->shape, object, page->cell_size, marker);
    marker->visit_weakly = weak_mark_slot;
}

/* A holder may move while it is listed, when an epoch's survivors go to several targets. */
void weak_wake(struct object key, yak_visitor *marker) {
    const struct cycle *cycle = marker->cycle;
    const uint32_t *first_waiter = key.page->attributes[ATTRIBUTE_WAITERS];
    for (uint32_t next = first_waiter[key.index]; next;) {
        const struct waiter *waiter = &cycle->waiters.items[next - 1];
        yak_visit(marker, (word *)cycle_forward(cycle, (uintptr_t)waiter->slot));
        next = waiter->next;
    }
}

static bool wait_for(struct cycle *cycle, struct object key, word *slot) {
    uint32_t *first_waiter = attributes_ensure(key.page, ATTRIBUTE_WAITERS);
    if (!first_waiter || cycle->waiters.count == UINT32_MAX ||
        !VECTOR_PUSH(&cycle->waiters, ((struct waiter){slot, first_waiter[key.index]})))
        return false;
    first_waiter[key.index] = (uint32_t)cycle->waiters.count;
    key.page->scan_code = SCAN_BY_SHAPE;
    return true;
}

void weak_enlist_deferred(yak_visitor *marker) {
    struct cycle *cycle = marker->cycle;
    for (size_t i = 0; i < cycle->deferred.count; i++) {
        struct conditional_slot each = cycle->deferred.items[i];
        if (yak_survives(marker, (const void *)each.key) ||
            !wait_for(cycle, object_at(untagged(each.key)), each.slot))
            yak_visit(marker, each.slot);
    }
    cycle->deferred.count = 0;
}

void weak_clear(const yak_visitor *marker, bool is_final) {
    const struct cycle *cycle = marker->cycle;
    ASSERT(!cycle->work.count && !cycle->deferred.count);
    for (size_t i = 0; i < cycle->weak_holders.count; i++) {
        uintptr_t holder = cycle_forward(cycle, (uintptr_t)cycle->weak_holders.items[i]);
        const struct page *page = page_of(holder);
        shape_clear_weak(page->shape, (char *)holder, page->cell_size, marker, is_final);
    }
    if (is_final)
        observers_after_marking(marker);
}

/* For the concurrent marker there is no cycle, and every page of the control space is at stake. */
void yak_each_dying(const yak_visitor *visitor, const yak_type *type, yak_object_fn *each,
                    void *data) {
    const struct page_list *lists[] = {
        visitor->cycle ? &visitor->cycle->condemned : &control_space.young, &control_space.old};
    for (size_t list = 0; list < (visitor->cycle ? 1U : 2U); list++)
        FOR_EACH_PAGE (page, lists[list])
            for (size_t i = 0; page->shape->type == type && i < bit_words(page->cell_count); i++) {
                uint64_t marked = !visitor->cycle   ? page_bitmap(page, BITS_BLACK)[i]
                                  : page->has_marks ? page_mark_word(page, i)
                                                    : 0;
                FOR_EACH_BIT (index, allocator_objects_word(page, i) & ~marked, 64 * i)
                    each(page_cell(page, index), type, page->cell_size, data);
            }
}
