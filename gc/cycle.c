#include "gc/cycle.h"

#include "barrier/remembered.h"
#include "base/options.h"
#include "base/report.h"
#include "base/sanitizer.h"
#include "heap/attributes.h"

#include <string.h>

/* A page with less room than one slot in this many is not worth a buffer's while. Its runs are a
 * slot or two long, and new objects among old ones keep the page from ever being freed whole. */
enum {
    LEAST_ROOM_SHARE = 8,
    LEAST_ROOM_SHARE_AT_EASE = 4
};

enum {
    PAGES_AHEAD = 24,
    MOST_PREFETCHED_PAGES = 1024 /* whose descriptions stay in the cache */
};

void cycle_begin(struct cycle *cycle, struct allocator *self) {
    *cycle = (struct cycle){
        .self = self, .spare_pages = &self->cache, .lock = PTHREAD_MUTEX_INITIALIZER};
    cycle_next_pass(cycle);
}

void cycle_next_pass(struct cycle *cycle) {
    static uint64_t passes;
    cycle->pass = ADD_RELAXED(passes, 1) + 1;
}

static size_t bitmap_bytes(const struct page *page) {
    return bit_words(page->slot_count) * sizeof(uint64_t);
}

/* A word in the waste at the end of a page gives the index after the last slot. */
static void mark_waste(struct page *page, uint8_t mark) {
    if (page->slot_count < page_mark_count(page))
        page->marks[page->slot_count] = mark;
}

static NOINLINE void mark_in_advance(struct page *page, const uint64_t *spared) {
    bool marks_free =
        heap.is_conservative && page->young_end - page->young_begin < page->slot_count;
    for (size_t i = 0; (spared || marks_free) && i < bit_words(page->slot_count); i++) {
        uint64_t bits = spared ? spared[i] : 0;
        if (marks_free)
            bits |= ~page_allocated_word(page, i) & bits_below(page->slot_count, i);
        if (bits) {
            bits_to_bytes(bits, page->marks + 64 * i);
            page->has_marks = true;
        }
    }
    if (heap.is_conservative)
        mark_waste(page, 1);
}

static ptrdiff_t room_bytes(const struct page *page) {
    return (ptrdiff_t)((page->slot_count - page->live_count) * page->slot_size);
}

ALWAYS_INLINE void condemn(struct cycle *cycle, struct page *page, const uint64_t *spared) {
    owner_remove_page(page);
    if (page->live_count)
        owner_count_old(page->owner, -page_old_bytes(page));
    if (page->room == ROOM_WASTED)
        ADD_RELAXED(usage.wasted_bytes, -room_bytes(page));
    page_list_push(&cycle->condemned, page);
    STORE_RELAXED(page->cycle, cycle);
    cycle->has_pins |= page->has_pins;
    cycle->has_finalizers |= page->attributes[ATTRIBUTE_FINALIZER] != NULL;
    if (heap.is_conservative || (spared && page->live_count))
        mark_in_advance(page, spared);
}

void cycle_condemn_page(struct cycle *cycle, struct page *page, const uint64_t *spared) {
    condemn(cycle, page, spared);
}

/* A list is a chain of cache misses. That of young pages tends to run down through the heap,
 * though, with some other threads' pages in between. */
ALWAYS_INLINE void prefetch_further_down(const struct page *page) {
    page_prefetch((uintptr_t)page - PAGES_AHEAD * sizeof *page);
    page_prefetch((uintptr_t)page - (PAGES_AHEAD + 1) * sizeof *page);
}

void cycle_prefetch_young(const struct owner *region) {
    size_t left = MOST_PREFETCHED_PAGES;
    for (const struct page *page = region->young.first; page && left--; page = page->link.next) {
        prefetch_further_down(page);
        page_prefetch((uintptr_t)page);
    }
}

static void condemn_young_list(struct cycle *cycle, struct owner *owner, bool spares_old) {
    FOR_EACH_PAGE (page, &owner->young) {
        prefetch_further_down(page);
        condemn(cycle, page, spares_old ? page_bitmap(page, BITS_LIVE) : NULL);
    }
}

void cycle_condemn_young(struct cycle *cycle, struct owner *owner) {
    condemn_young_list(cycle, owner, true);
    owner_forget_young(owner);
}

void cycle_condemn_all(struct cycle *cycle, struct owner *owner) {
    condemn_young_list(cycle, owner, false);
    FOR_EACH_PAGE (page, &owner->old)
        cycle_condemn_page(cycle, page, NULL);
    owner_forget_young(owner);
}

void cycle_condemn_in_place(struct cycle *cycle, struct owner *region, bool spares_elders) {
    for (struct page *page; (page = region->young.first) || (page = region->old.first);) {
        cycle_condemn_page(cycle, page, spares_elders ? page_bitmap(page, BITS_ELDER) : NULL);
        page->next_owner = &control_space;
    }
    owner_forget_young(region);
}

uint64_t *cycle_open_pinned(struct page *page) {
    uint64_t *pinned = page_bitmap(page, BITS_PINNED);
    if (!page->has_pinned_bits)
        table_touch(pinned);
    page->has_pinned_bits = true;
    return pinned;
}

struct object cycle_pin_ambiguous(struct cycle *cycle, uintptr_t value) {
    if (!cycle_page_of(cycle, untagged(value)))
        return (struct object){0};
    struct object object = allocator_find(untagged(value));
    if (object.page && cycle->may_move)
        bit_set(cycle_open_pinned(object.page), object.index);
    return object;
}

READS_ANY_MEMORY void cycle_pin_range(const word *begin, const word *end, void *cycle) {
    for (; begin < end; begin++)
        if (heap_contains(untagged(*begin)))
            cycle_pin_ambiguous(cycle, *begin);
}

static uint64_t survivors_of(const struct page *page, size_t i) {
    if (!page->has_marks)
        return 0;
    uint64_t marked = page_mark_word(page, i);
    if (heap.is_conservative)
        return marked & page_allocated_word(page, i);
    return page->has_moved ? marked & ~page_bitmap(page, BITS_MOVED)[i] : marked;
}

static void sweep_live_bits(struct cycle *cycle, struct page *page) {
    uint64_t *live = page_bitmap(page, BITS_LIVE);
    uint64_t *elders =
        heap.is_conservative && page->owner->depth ? page_bitmap(page, BITS_ELDER) : NULL;
    size_t count = 0;
    size_t newly_live = 0;
    size_t escaped = 0;
    if (!page->live_count)
        table_touch(live);
    for (size_t i = 0, words = bit_words(page->slot_count); i < words; i++) {
        uint64_t survivors = survivors_of(page, i);
        if (survivors) {
            count += bit_count(survivors);
            newly_live += bit_count(survivors & ~live[i]);
        }
        STORE_RELAXED(live[i], survivors);
        if (elders && page->next_owner)
            escaped += bit_count(survivors & ~elders[i]);
        if (elders && elders[i])
            elders[i] &= page->next_owner ? 0 : survivors;
    }
    /* Lent again, a page of elders would have to be scanned again, and could never be guarded. */
    if (elders && page->next_owner && !escaped && 2 * count >= page->slot_count &&
        page->shape->kind == SHAPE_FIELDS)
        page->room = ROOM_WITHHELD;
    STORE_RELAXED(page->live_count, (uint32_t)count);
    cycle->survived_bytes += newly_live * page->slot_size;
    cycle->tenured_bytes += page->owner->is_generational ? newly_live * page->slot_size : 0;
    cycle->escaped_bytes += escaped * page->slot_size;
}

static void sweep_page(struct cycle *cycle, struct page *page) {
    /* An inherited page may be nearly empty. Counting all of it brings on a compaction. */
    page->room = page->next_owner && cycle->may_move ? ROOM_COUNTED : ROOM_OFFERED;
    if (page->has_marks || page->live_count)
        sweep_live_bits(cycle, page);
    /* Another thread's buffer keeps the rest of its run: see Note [Stopped anywhere]. */
    const struct buffer *buffer = page->buffer;
    if (!buffer)
        page->young_end = 0;
    bool has_run = buffer && buffer->cursor != buffer->limit;
    page->young_begin =
        (uint16_t)(has_run ? page_slot_index(page, buffer->cursor) : page->young_end);
    page->is_unlogged = false;
    page->is_dirty = true;
    if (page->next_owner)
        STORE_RELAXED(page->owner, page->next_owner);
}

void cycle_abandon(struct cycle *cycle) {
    ASSERT(heap.is_conservative && !cycle->may_use_helpers);
    FOR_EACH_PAGE (page, &cycle->condemned) {
        memset(page->marks, 1, page->slot_count);
        page->has_marks = true;
    }
    cycle->should_stop = NULL;
    cycle->is_abandoned = true;
}

void cycle_sweep(struct cycle *cycle) {
    FOR_EACH_PAGE (page, &cycle->condemned)
        sweep_page(cycle, page);
}

static void clear_scratch(struct page *page) {
    if (page->has_marks)
        memset(page->marks, 0, page->slot_count);
    if (heap.is_conservative)
        mark_waste(page, 0);
    if (page->has_pinned_bits)
        memset(page_bitmap(page, BITS_PINNED), 0, bitmap_bytes(page));
    if (page->has_moved)
        memset(page_bitmap(page, BITS_MOVED), 0, bitmap_bytes(page));
    if (page->attributes[ATTRIBUTE_WAITERS]) {
        attributes_free(page, ATTRIBUTE_WAITERS);
        page->scan_code = shape_scan_code(page->shape, page->slot_size);
    }
    page->has_marks = page->has_pinned_bits = page->has_moved = page->is_listed = false;
    page->next_owner = NULL;
    STORE_RELAXED(page->cycle, NULL);
}

static void keep(const struct cycle *cycle, struct page *page) {
    owner_count_old(page->owner, page_old_bytes(page));
    owner_add_page(page->owner, page, page->buffer);
    if (page->needs_trim && page->live_count)
        page_trim(page);
    size_t room = page->slot_count - page->live_count;
    if (page->buffer || page->room == ROOM_WITHHELD || !room ||
        room < page->slot_count / LEAST_ROOM_SHARE)
        return;
    if (cycle->may_waste && room < page->slot_count / LEAST_ROOM_SHARE_AT_EASE) {
        page->room = ROOM_WASTED;
        ADD_RELAXED(usage.wasted_bytes, room_bytes(page));
    } else {
        owner_offer_partial(page, FOR_YOUNG);
    }
}

/* A conservative heap's free slots stay readable, since a guard's checks read whole pages. */
static void poison_free_slots(const struct page *page) {
    for (size_t index = 0; index < page->slot_count; index++) {
        if (page_is_allocated(page, index))
            continue;
        sanitizer_allow(page_slot(page, index), page->slot_size);
        if (options.verify)
            memset(page_slot(page, index), POISON_BYTE, page->slot_size);
        if (!heap.is_conservative)
            sanitizer_forbid(page_slot(page, index), page->slot_size);
    }
}

void cycle_finish(struct cycle *cycle, struct page_cache *cache) {
    struct page_list empty = {0};
    FOR_EACH_PAGE (page, &cycle->condemned) {
        clear_scratch(page);
        remembered_drop_dead(page);
        if (options.verify || (sanitizer_is_present && page->live_count))
            poison_free_slots(page);
        if (page->live_count || page->buffer) {
            cycle->kept_objects += page->live_count;
            if (page_is_nearly_empty(page) && page->owner->is_generational)
                cycle->nearly_empty_bytes += (size_t)room_bytes(page);
            keep(cycle, page);
        } else {
            allocator_disown(page);
            page_list_push(&empty, page);
        }
    }
    pool_give(cache, &empty);
    VECTOR_FREE(&cycle->work);
    VECTOR_FREE(&cycle->deferred);
    VECTOR_FREE(&cycle->waiters);
}
