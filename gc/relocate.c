#include "gc/relocate.h"

#include "base/ring.h"
#include "base/sanitizer.h"
#include "gc/holder.h"
#include "gc/roots.h"
#include "heap/attributes.h"

#include <string.h>

enum {
    MOST_WORDS_IN_LINE = 8, /* of an object that is copied without a call */
    WORDS_AHEAD = 4,        /* of a page's bitmap */
    FIELDS_AHEAD = 32
};

/* A page of the target that is being filled. Copies are born live, so they count as old. */
struct destination {
    struct page *page;
    size_t at;     /* the word of its live bits that is being filled */
    uint64_t free; /* the slots of that word that are left; 0 only once the page is full */
    size_t added;
};

static void find_free(struct destination *to) {
    const struct page *page = to->page;
    for (; to->at < bit_words(page->slot_count); to->at++) {
        to->free = bits_below(page->slot_count, to->at) & ~bits_below(page->young_end, to->at) &
                   ~page_bitmap(page, BITS_LIVE)[to->at];
        if (to->free)
            return;
    }
}

static bool open_destination(struct destination *to, struct cycle *cycle, const struct page *from,
                             struct owner *target) {
    struct page *page = owner_take_partial(target, from->buffer_index, FOR_COPIES);
    if (!page) {
        page = pool_take(cycle->spare_pages, 1, USE_DENSE);
        if (!page)
            return false;
        page_format(page, from->shape, from->slot_size, from->buffer_index);
        page->room = ROOM_OFFERED;
        table_touch(page_bitmap(page, BITS_LIVE));
        owner_add_page(target, page, false);
        ADD_RELAXED(cycle->taken_pages, 1);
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
    ADD_RELAXED(cycle->moved_bytes, to->added * page->slot_size);
    if (page->room != ROOM_COUNTED)
        owner_count_old(page->owner, (ptrdiff_t)(to->added * page->slot_size));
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
        __asm__(""); /* or the compiler would make one */
    }
}

/* Moves those of `objects`, which is word `i` of a bitmap of the page, that fit in the
 * destination's current word. Returns them: none if there is no memory. */
static uint64_t move_some(struct page *page, size_t i, uint64_t objects, struct destination *to) {
    size_t size = page->slot_size;
    char *olds = page_slot(page, 64 * i);
    char *copies = page_slot(to->page, 64 * to->at);
    bool has_attributes = page->attributes[ATTRIBUTE_HASH] || page->attributes[ATTRIBUTE_FINALIZER];
    uint64_t left = objects;
    uint64_t free = to->free;
    size_t count = 0;
    for (; left && free; left &= left - 1, free &= free - 1, count++) {
        size_t from = (size_t)__builtin_ctzl(left);
        size_t slot = (size_t)__builtin_ctzl(free);
        if (unlikely(has_attributes) &&
            !attributes_move((struct object){page, 64 * i + from},
                             (struct object){to->page, 64 * to->at + slot}))
            break;
        word *old = (word *)(olds + from * size);
        word *copy = (word *)(copies + slot * size);
        sanitizer_allow(copy, size);
        copy_object(copy, old, size);
        *old = (uintptr_t)copy;
    }
    uint64_t *live = page_bitmap(to->page, BITS_LIVE) + to->at;
    STORE_RELAXED(*live, *live | (to->free & ~free));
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
 * processor to foresee, and may lie in another's cache. GCC would drop a call that only fetches. */
ALWAYS_INLINE void fetch_marked_ahead(const struct page *page, size_t i) {
    size_t end = min_size(i + WORDS_AHEAD + 1, bit_words(page->slot_count));
    for (size_t at = i ? i + WORDS_AHEAD : 0; at < end; at++)
        FOR_EACH_BIT (index, page_mark_word(page, at), 64 * at)
            __builtin_prefetch(page_slot(page, index), 1);
}

bool relocate_page(struct cycle *cycle, struct page *page, struct owner *target) {
    const uint64_t *pinned = page_bitmap(page, BITS_PINNED);
    const uint64_t *moved = page_bitmap(page, BITS_MOVED);
    struct destination to = {0};
    uint64_t left = 0;
    for (size_t i = 0; !left && i < bit_words(page->slot_count); i++) {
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
    if (tags_owner_of(untagged(forwarded)) & updater->recorded_tags &&
        heap_contains((uintptr_t)slot))
        remembered_note(updater->publisher, slot, untagged(forwarded));
}

ALWAYS_INLINE void update_field(word *slot, void *updater) {
    if (heap_contains(*slot))
        update_value(slot, updater);
}

static void update_shown_slot(yak_visitor *visitor, word *slot) {
    update_value(slot, CONTAINER_OF(visitor, struct updater, visitor));
}

static void update_object(const struct page *page, char *object, void *context) {
    struct updater *updater = context;
    if (page->shape->kind == SHAPE_FIELDS)
        shape_each_field(page->shape, object, page->slot_size, update_field, updater);
    else
        shape_visit(page->shape, object, page->slot_size, &updater->visitor);
}

struct updater relocate_updater(struct cycle *cycle, bool ends_epoch) {
    cycle_next_pass(cycle);
    struct updater updater = {{update_shown_slot}, cycle, ~(TAG_ALL_OLD | TAG_CONTROL), NULL};
    if (ends_epoch) {
        updater.recorded_tags |= TAG_CONTROL; /* only a collection leaves no young objects */
        updater.publisher = cycle->self;
    }
    return updater;
}

/* A new address is in the old object, which is seldom in the cache. So fields wait in a ring while
 * that is fetched. */
struct waiting_fields {
    struct updater *updater;
    struct ring ring;
};

ALWAYS_INLINE void update_field_soon(word *slot, void *context) {
    struct waiting_fields *waiting = context;
    if (!heap_contains(*slot))
        return;
    if (cycle_page_of(waiting->updater->cycle, *slot))
        __builtin_prefetch((const void *)*slot);
    ring_push(&waiting->ring, slot, update_value, waiting->updater);
}

/* The marked ones, or else the live ones. */
static void update_objects(struct updater *updater, const struct page *page, bool marked) {
    if (page->shape->kind == SHAPE_OPAQUE)
        return;
    word *fields[FIELDS_AHEAD];
    struct waiting_fields waiting = {updater, RING_OVER(fields)};
    const uint64_t *live = page_bitmap(page, BITS_LIVE);
    size_t scan_code = page->scan_code;
    bool is_plain = scan_code < SCAN_TAGGED;
    for (size_t i = 0; i < bit_words(page->slot_count); i++) {
        if (marked && page->has_moved)
            fetch_marked_ahead(page, i);
        uint64_t moved = page->has_moved ? page_bitmap(page, BITS_MOVED)[i] : 0;
        FOR_EACH_BIT (index, marked ? page_mark_word(page, i) : live[i], 64 * i) {
            word *object = (word *)page_slot(page, index);
            if (moved & bit_mask(index))
                object = (word *)*object;
            if (is_plain)
                scan_code_each(object, scan_code, SIZE_MAX, NULL, update_field_soon, &waiting);
            else
                update_object(page, (char *)object, updater);
        }
    }
    ring_finish(&waiting.ring, update_value, updater);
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

void relocate_update_card(word *card, void *context) {
    struct updater *updater = context;
    holder_visit_card(updater->cycle, card, (struct holder_visitor){update_field, update_object},
                      updater);
}
