#include "gc/cycle.h"

#include "barrier/remembered.h"
#include "base/options.h"
#include "gc/verify.h"
#include "heap/column.h"

#include <string.h>

/* A page with less room than one slot in this many is not worth a lane's while. */
enum {
    LEAST_ROOM_SHARE = 8
};

void cycle_begin(struct cycle *cycle, struct allocator *self) {
    *cycle = (struct cycle){.self = self, .lock = PTHREAD_MUTEX_INITIALIZER};
    cycle_next_pass(cycle);
}

void cycle_next_pass(struct cycle *cycle) {
    static uint64_t passes;
    cycle->pass = ADD_RELAXED(passes, 1) + 1;
}

static size_t bitmap_bytes(const struct page *page) {
    return bit_words(page->slot_count) * sizeof(uint64_t);
}

static ptrdiff_t old_bytes_of(const struct page *page) {
    bool whole = page->live_count && (page->counts_as_full || page_is_large(page));
    return (ptrdiff_t)(whole ? page_bytes(page) : page->live_count * page->slot_size);
}

void cycle_condemn_page(struct cycle *cycle, struct page *page, bool keep_old) {
    owner_remove_page(page);
    owner_count_old(page->owner, -old_bytes_of(page));
    page_list_push(&cycle->condemned, page);
    STORE_RELAXED(page->cycle, cycle);
    cycle->has_pins |= page->has_pins;
    cycle->has_finalizers |= page->columns[COLUMN_FINALIZER] != NULL;
    if (keep_old && page->live_count) {
        const uint64_t *live = page_bitmap(page, BITS_LIVE);
        for (size_t i = 0, words = bit_words(page->slot_count); i < words; i++)
            bits_to_bytes(live[i], page->marks + 64 * i);
        page->has_marks = true;
    }
}

void cycle_condemn_young(struct cycle *cycle, struct owner *owner) {
    FOR_EACH_PAGE (page, &owner->young)
        cycle_condemn_page(cycle, page, true);
    owner_forget_young(owner);
}

void cycle_condemn_all(struct cycle *cycle, struct owner *owner) {
    FOR_EACH_PAGE (page, &owner->young)
        cycle_condemn_page(cycle, page, false);
    FOR_EACH_PAGE (page, &owner->settled)
        cycle_condemn_page(cycle, page, false);
    owner_forget_young(owner);
}

struct object cycle_fix_ambiguous(struct cycle *cycle, uintptr_t value) {
    if (!cycle_page_of(cycle, untagged(value)))
        return (struct object){0};
    struct object object = heap_find(untagged(value));
    if (object.page && cycle->may_move) {
        bit_set(page_bitmap(object.page, BITS_FIXED), object.index);
        object.page->has_fixed = true;
    }
    return object;
}

READS_ANY_MEMORY void cycle_fix_range(const word *begin, const word *end, void *cycle) {
    for (; begin < end; begin++)
        if (heap_contains(untagged(*begin)))
            cycle_fix_ambiguous(cycle, *begin);
}

static void settle_live_bits(struct cycle *cycle, struct page *page) {
    uint64_t *live = page_bitmap(page, BITS_LIVE);
    const uint64_t *moved = page->has_moved ? page_bitmap(page, BITS_MOVED) : NULL;
    size_t count = 0;
    size_t newly_live = 0;
    for (size_t i = 0, words = bit_words(page->slot_count); i < words; i++) {
        uint64_t survivors =
            page->has_marks ? page_mark_word(page, i) & ~(moved ? moved[i] : 0) : 0;
        if (survivors) {
            count += bit_count(survivors);
            newly_live += bit_count(survivors & ~live[i]);
        }
        STORE_RELAXED(live[i], survivors);
    }
    page->live_count = (uint32_t)count;
    cycle->survived_bytes += newly_live * page->slot_size;
}

static void settle_page(struct cycle *cycle, struct page *page) {
    if (page->has_marks || page->live_count)
        settle_live_bits(cycle, page);
    /* Another thread's lane keeps the rest of its run: see Note [Stopped anywhere]. */
    const struct lane *lane = page->lane;
    if (!lane)
        page->young_end = 0;
    bool has_run = lane && lane->cursor != lane->limit;
    page->young_begin = has_run ? (uint32_t)page_slot_index(page, lane->cursor) : page->young_end;
    page->is_dirty = true;
    /* An inherited page may be nearly empty. Counting all of it brings on a compaction. */
    page->counts_as_full = page->heir;
    if (page->heir)
        STORE_RELAXED(page->owner, page->heir);
}

void cycle_settle(struct cycle *cycle) {
    FOR_EACH_PAGE (page, &cycle->condemned)
        settle_page(cycle, page);
}

static void clear_scratch(struct page *page) {
    if (page->has_marks)
        memset(page->marks, 0, page->slot_count);
    if (page->has_fixed)
        memset(page_bitmap(page, BITS_FIXED), 0, bitmap_bytes(page));
    if (page->has_moved)
        memset(page_bitmap(page, BITS_MOVED), 0, bitmap_bytes(page));
    if (page->columns[COLUMN_WAITERS]) {
        column_free(page, COLUMN_WAITERS);
        page->scan_code = shape_scan_code(page->shape, page->slot_size);
    }
    page->has_marks = page->has_fixed = page->has_moved = page->is_listed = false;
    page->heir = NULL;
    STORE_RELAXED(page->cycle, NULL);
}

static void disown(struct page *page) {
    for (size_t which = 0; which < COLUMN_COUNT; which++)
        if (page->columns[which])
            column_free(page, (enum column)which);
    page->has_pins = false;
    STORE_RELAXED(page->owner, NULL);
}

static void keep(struct page *page) {
    owner_count_old(page->owner, old_bytes_of(page));
    owner_add_page(page->owner, page, page->lane);
    size_t room = page->slot_count - page->live_count;
    if (!page->lane && room && room >= page->slot_count / LEAST_ROOM_SHARE)
        owner_offer_partial(page);
}

void cycle_finish(struct cycle *cycle, struct page_cache *cache) {
    struct page_list empty = {0};
    FOR_EACH_PAGE (page, &cycle->condemned) {
        clear_scratch(page);
        remembered_drop_dead(page);
        if (options.verify)
            verify_poison_free_slots(page);
        if (page->live_count || page->lane) {
            keep(page);
        } else {
            disown(page);
            page_list_push(&empty, page);
        }
    }
    pool_give(cache, &empty);
    VECTOR_FREE(&cycle->work);
    VECTOR_FREE(&cycle->deferred);
    VECTOR_FREE(&cycle->waiters);
}
