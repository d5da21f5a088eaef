#include "gc/relocate.h"

#include "barrier/cards.h"
#include "base/sanitizer.h"
#include "gc/holder.h"
#include "gc/roots.h"
#include "gc/scan.h"
#include "heap/attributes.h"

#include <string.h>

enum {
    MOST_WORDS_IN_LINE = 8, /* of an object that is copied without a call */
    WORDS_AHEAD = 4         /* of a page's bitmap */
};

/* A page of the target that is being filled. Copies are born live, so they count as old. */
struct destination {
    struct page *page;
    size_t at;     /* the word of its live bits that is being filled */
    uint64_t free; /* the cells of that word that are left; 0 only once the page is full */
    size_t added;
};

static void find_free(struct destination *to) {
    const struct page *page = to->page;
    for (; to->at < bit_words(page->cell_count); to->at++) {
        to->free = bits_below(page->cell_count, to->at) & ~bits_below(page->young_end, to->at) &
                   ~page_bitmap(page, BITS_LIVE)[to->at];
        if (to->free)
            return;
    }
}

static bool open_destination(struct destination *to, struct cycle *cycle, const struct page *from,
                             struct owner *target) {
    struct page *page = owner_take_partial(target, from->buffer_index, FOR_COPIES);
    if (!page) {
        page = pool_take(&cycle->self->cache, 1, USE_DENSE);
        if (!page)
            return false;
        page_format(page, from->shape, from->cell_size, from->buffer_index);
        page->counts_whole = false;
        page->needs_zeroing = true; /* a copy may die before the page is next condemned */
        table_touch(page_bitmap(page, BITS_LIVE));
        owner_add_page(target, page, false);
    }
    *to = (struct destination){.page = page};
    find_free(to);
    return true;
}

static void close_destination(struct destination *to, struct cycle *cycle) {
    struct page *page = to->page;
    if (!page)
        return;
    STORE_RELAXED(page->live_count, page->live_count + (uint32_t)to->added);
    ADD_RELAXED(cycle->moved_bytes, to->added * page->cell_size);
    if (!page->counts_whole)
        owner_count_old(page->owner, (ptrdiff_t)(to->added * page->cell_size));
    page_update_tags(page);
    if (to->free)
        owner_offer_partial(page, FOR_COPIES);
    to->page = NULL;
}

/* Most objects are too small to be worth a call. */
ALWAYS_INLINE void copy_object(word *copy, const word *old, size_t size) {
    if (size > MOST_WORDS_IN_LINE * sizeof(word)) {
        memcpy(copy, old, size);
        return;
    }
    for (size_t i = 0; i < size / sizeof(word); i++) {
        copy[i] = old[i];
        __asm__(""); /* keeps the loop from becoming a call */
    }
}

/* `objects` is word `i` of a bitmap of the page. Copies as many of them as the destination's
 * current word has free cells for, and returns their bits: none if there is no memory. */
static uint64_t move_some(struct page *page, size_t i, uint64_t objects, struct destination *to) {
    size_t size = page->cell_size;
    char *olds = page_cell(page, 64 * i);
    char *copies = page_cell(to->page, 64 * to->at);
    bool has_attributes =
        page->attributes[ATTRIBUTE_HASH] || page->attributes[ATTRIBUTE_FINALIZER] ||
        page->attributes[ATTRIBUTE_BACKTRACE] || to->page->attributes[ATTRIBUTE_BACKTRACE];
    uint64_t left = objects;
    uint64_t free = to->free;
    size_t count = 0;
    for (; left && free; left &= left - 1, free &= free - 1, count++) {
        size_t from = (size_t)__builtin_ctzl(left);
        size_t cell = (size_t)__builtin_ctzl(free);
        if (unlikely(has_attributes) &&
            !attributes_move((struct object){page, 64 * i + from},
                             (struct object){to->page, 64 * to->at + cell}))
            break;
        word *old = (word *)(olds + from * size);
        word *copy = (word *)(copies + cell * size);
        sanitizer_allow(copy, size);
        copy_object(copy, old, size);
        *old = (uintptr_t)copy;
    }
    uint64_t *live = page_bitmap(to->page, BITS_LIVE) + to->at;
    STORE_RELAXED(*live, *live | (to->free & ~free));
    if (!to->page->owner->depth)
        cards_note_promoted(to->page, to->at, to->free & ~free);
    if (!page->has_moved)
        table_touch(page_bitmap(page, BITS_MOVED));
    page_bitmap(page, BITS_MOVED)[i] |= objects & ~left;
    page->has_moved |= count != 0;
    to->added += count;
    to->free = free;
    if (!free)
        find_free(to);
    return objects & ~left;
}

/* Call it for each word of the page's bitmap in turn. Marked objects are too scattered for the
 * processor to foresee, and may lie in another's cache. It is inlined, or GCC would drop it as
 * doing nothing. */
ALWAYS_INLINE void fetch_marked_ahead(const struct page *page, size_t i) {
    size_t end = min_size(i + WORDS_AHEAD + 1, bit_words(page->cell_count));
    for (size_t at = i ? i + WORDS_AHEAD : 0; at < end; at++)
        FOR_EACH_BIT (index, page_mark_word(page, at), 64 * at)
            __builtin_prefetch(page_cell(page, index), 1);
}

bool relocate_page(struct cycle *cycle, struct page *page, struct owner *target) {
    ASSERT(cycle->may_move && !cycle->is_swept && page->cycle == cycle);
    if (page->shape->is_immovable)
        return false;
    const uint64_t *pinned = page_bitmap(page, BITS_PINNED);
    const uint64_t *moved = page_bitmap(page, BITS_MOVED);
    struct destination to = {0};
    uint64_t left = 0;
    for (size_t i = 0; !left && i < bit_words(page->cell_count); i++) {
        fetch_marked_ahead(page, i);
        left = page_mark_word(page, i);
        if (left)
            left &= ~((page->has_pinned_bits ? pinned[i] : 0) | (page->has_moved ? moved[i] : 0));
        for (uint64_t gone = left; left && gone; left &= ~gone) {
            if (!to.free)
                close_destination(&to, cycle);
            bool has_room = to.page || open_destination(&to, cycle, page, target);
            gone = has_room ? move_some(page, i, left, &to) : 0;
        }
    }
    close_destination(&to, cycle);
    return !left;
}

ALWAYS_INLINE void update_value(word *slot, void *context) {
    const struct updater *updater = context;
    uintptr_t value = *slot;
    uintptr_t forwarded = cycle_forward(updater->cycle, value);
    if (forwarded != value)
        *slot = forwarded;
    if (tags_owner_of(untagged(forwarded)) & updater->remembered_tags &&
        heap_contains((uintptr_t)slot))
        remembered_note(updater->publisher, slot, untagged(forwarded));
}

static void update_shown_slot(yak_visitor *visitor, word *slot) {
    update_value(slot, CONTAINER_OF(visitor, struct updater, visitor));
}

/* A new address is in the old object, which is seldom in the cache. So a slot waits in a queue
 * while that is fetched. */
struct pending {
    struct updater *updater;
    size_t count;
    word *slots[2 * PREFETCH_DEPTH];
};

ALWAYS_INLINE void update_soon(word *slot, uintptr_t reference, void *context) {
    struct pending *pending = context;
    if (cycle_page_of(pending->updater->cycle, reference))
        __builtin_prefetch((const void *)reference);
    word **place = &pending->slots[pending->count % COUNT_OF(pending->slots)];
    if (pending->count++ >= COUNT_OF(pending->slots))
        update_value(*place, pending->updater);
    *place = slot;
}

static void update_object(struct page *page, char *object, void *updater) {
    shape_visit(page->shape, object, page->cell_size, &((struct updater *)updater)->visitor);
}

struct updater relocate_updater(struct cycle *cycle, bool ends_epoch) {
    ASSERT(cycle->is_swept);
    cycle_next_pass(cycle);
    struct updater updater = {
        {.visit = update_shown_slot}, cycle, ~(TAG_ALL_OLD | TAG_CONTROL), NULL};
    if (ends_epoch) {
        updater.remembered_tags |= TAG_CONTROL; /* only a collection leaves no young objects */
        updater.publisher = cycle->self;
    }
    return updater;
}

/* Updates the references in the marked objects of the page, or else in its live ones. */
static void update_objects(struct updater *updater, const struct page *page, bool marked) {
    if (page->shape->kind == SHAPE_OPAQUE)
        return;
    struct pending pending = {.updater = updater};
    struct scanner scanner = {update_soon, NULL, &pending, heap.base, LOAD_RELAXED(heap.size)};
    const uint64_t *live = page_bitmap(page, BITS_LIVE);
    for (size_t i = 0; i < bit_words(page->cell_count); i++) {
        if (marked && page->has_moved)
            fetch_marked_ahead(page, i);
        uint64_t moved = page->has_moved ? page_bitmap(page, BITS_MOVED)[i] : 0;
        FOR_EACH_BIT (index, marked ? page_mark_word(page, i) : live[i], 64 * i) {
            word *object = (word *)page_cell(page, index);
            if (moved & bit_mask(index))
                object = (word *)*object;
            if (page->shape->kind != SHAPE_FIELDS)
                shape_visit(page->shape, (char *)object, page->cell_size, &updater->visitor);
            else if (!scan_coded_entry(scanner, scan_entry_for(object, page->scan_code)))
                scan_by_shape(scanner, page, (char *)object);
        }
    }
    for (size_t i = 0; i < min_size(pending.count, COUNT_OF(pending.slots)); i++)
        update_value(pending.slots[i], updater);
}

void relocate_update_survivors(struct updater *updater, const struct page *page) {
    if (page->has_marks)
        update_objects(updater, page, true);
}

void relocate_update_roots(struct updater *updater) {
    roots_visit_all_but(NULL, (struct root_sink){.visitor = &updater->visitor});
    FOR_EACH_OWNER (owner)
        for (size_t i = 0; i < owner->samples.count; i++)
            yak_visit(&updater->visitor, &owner->samples.items[i].address);
}

void relocate_update_page(struct updater *updater, const struct page *page) {
    update_objects(updater, page, false);
}

/* Its target was pinned, unless the whole object was traced. */
static bool update_slow_slot(word *slot, void *context) {
    const struct updater *updater = context;
    if (cycle_forward(updater->cycle, *slot) != *slot)
        return false;
    remembered_note(updater->publisher, slot, untagged(*slot));
    return true;
}

void relocate_update_slots(word *card, uint64_t slots, struct updater *updater) {
    holder_visit_slots(updater->cycle, card, slots,
                       (struct holder_visitor){update_value, update_slow_slot, update_object},
                       updater);
}

void relocate_update_card(word *card, void *updater) {
    relocate_update_slots(card, remembered_slots(card), updater);
}
