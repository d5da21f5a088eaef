#include "gc/relocate.h"

#include "base/sanitizer.h"
#include "gc/holder.h"
#include "heap/column.h"

#include <string.h>

/* A page of the target that is being filled. Copies are born live, so they count as old. */
struct destination {
    struct page *page;
    size_t next_free;
    size_t added;
};

static bool open_destination(struct destination *to, struct cycle *cycle, const struct page *from,
                             struct owner *target) {
    struct page *page = owner_take_partial(target, from->lane_index, false);
    if (!page) {
        page = pool_take(&cycle->self->cache, 1);
        if (!page)
            return false;
        page_format(page, from->shape, from->slot_size, from->lane_index);
        page->room = ROOM_OFFERED;
        owner_add_page(target, page, false);
    }
    *to = (struct destination){page, page_next_free(page, 0), 0};
    return true;
}

static void close_destination(struct destination *to) {
    struct page *page = to->page;
    if (!page)
        return;
    if (page->room != ROOM_COUNTED)
        owner_count_old(page->owner, (ptrdiff_t)(to->added * page->slot_size));
    page_update_tags(page);
    if (to->next_free < page->slot_count)
        owner_offer_partial(page);
    to->page = NULL;
}

static bool move_object(struct cycle *cycle, struct object from, struct destination *to) {
    struct page *page = to->page;
    if (!column_move(from, (struct object){page, to->next_free}))
        return false;
    char *old = page_slot(from.page, from.index);
    char *copy = page_slot(page, to->next_free);
    sanitizer_allow(copy, page->slot_size);
    memcpy(copy, old, page->slot_size);
    *(word *)old = (uintptr_t)copy;
    bit_set(page_bitmap(from.page, BITS_MOVED), from.index);
    from.page->has_moved = true;
    bit_set(page_bitmap(page, BITS_LIVE), to->next_free);
    STORE_RELAXED(page->live_count, page->live_count + 1);
    to->added++;
    to->next_free = page_next_free(page, to->next_free + 1);
    cycle->moved_bytes += page->slot_size;
    return true;
}

bool relocate_page(struct cycle *cycle, struct page *page, struct owner *target) {
    const uint64_t *fixed = page_bitmap(page, BITS_FIXED);
    const uint64_t *moved = page_bitmap(page, BITS_MOVED);
    struct destination to = {0};
    for (size_t i = 0; i < bit_words(page->slot_count); i++) {
        uint64_t marked = page_mark_word(page, i);
        if (!marked)
            continue;
        uint64_t staying = (page->has_fixed ? fixed[i] : 0) | (page->has_moved ? moved[i] : 0);
        FOR_EACH_BIT (index, marked & ~staying, 64 * i) {
            if (to.page && to.next_free == to.page->slot_count)
                close_destination(&to);
            if ((!to.page && !open_destination(&to, cycle, page, target)) ||
                !move_object(cycle, (struct object){page, index}, &to)) {
                close_destination(&to);
                return false;
            }
        }
    }
    close_destination(&to);
    return true;
}

ALWAYS_INLINE void update_value(struct cycle *cycle, word *slot) {
    uintptr_t value = *slot;
    uintptr_t forwarded = cycle_forward(cycle, value);
    if (forwarded != value)
        *slot = forwarded;
    if (heap_contains((uintptr_t)slot))
        remembered_note(cycle->self, slot, untagged(forwarded));
}

ALWAYS_INLINE void update_field(word *slot, void *context) {
    const struct updater *updater = context;
    if (heap_contains(*slot))
        update_value(updater->cycle, slot);
}

static void update_shown_slot(yak_visitor *visitor, word *slot) {
    update_value(CONTAINER_OF(visitor, struct updater, visitor)->cycle, slot);
}

static void update_object(const struct page *page, char *object, void *context) {
    struct updater *updater = context;
    if (page->shape->kind == SHAPE_FIELDS)
        shape_each_field(page->shape, object, page->slot_size, update_field, updater);
    else
        shape_visit(page->shape, object, page->slot_size, &updater->visitor);
}

struct updater relocate_updater(struct cycle *cycle) {
    cycle_next_pass(cycle);
    return (struct updater){{update_shown_slot}, cycle};
}

/* The marked ones, or else the live ones. */
static void update_objects(struct updater *updater, const struct page *page, bool marked) {
    if (page->shape->kind == SHAPE_OPAQUE)
        return;
    const uint64_t *live = page_bitmap(page, BITS_LIVE);
    for (size_t i = 0; i < bit_words(page->slot_count); i++)
        FOR_EACH_BIT (index, marked ? page_mark_word(page, i) : live[i], 64 * i) {
            uintptr_t object = (uintptr_t)page_slot(page, index);
            if (page->has_moved)
                object = cycle_forward(updater->cycle, object);
            update_object(page, (char *)object, updater);
        }
}

void relocate_update_survivors(struct updater *updater) {
    FOR_EACH_PAGE (page, &updater->cycle->condemned)
        if (page->has_marks)
            update_objects(updater, page, true);
}

void relocate_update_page(struct updater *updater, const struct page *page) {
    update_objects(updater, page, false);
}

void relocate_update_card(word *card, void *context) {
    struct updater *updater = context;
    holder_visit_card(updater->cycle, card, (struct holder_visitor){update_field, update_object},
                      updater);
    remembered_prune(card, REMEMBER_FOR_REGION | REMEMBER_FOR_YOUNG);
}
