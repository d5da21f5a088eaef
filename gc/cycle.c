#include "gc/cycle.h"

#include "barrier/cards.h"
#include "base/options.h"
#include "base/sanitizer.h"
#include "heap/attributes.h"
#include "stackscan/world.h"

#include <string.h>

/* A page with fewer free cells than one in so many is not reused. Its runs would be a cell or two
 * long, and new objects among old ones keep the page from ever being freed whole. */
enum {
    LEAST_FREE_DIVISOR = 8,
    LEAST_FREE_DIVISOR_IF_MAY_WASTE = 4,
    PAGES_AHEAD = 24
};

void cycle_begin(struct cycle *cycle, struct allocator *self) {
    ASSERT(pauses_are_excluded());
    *cycle = (struct cycle){.self = self,
                            .stacks_hold_precise = world_has_critical_thread(),
                            .lock = PTHREAD_MUTEX_INITIALIZER};
    cycle_next_pass(cycle);
}

void cycle_next_pass(struct cycle *cycle) {
    static uint64_t passes;
    cycle->pass = ADD_RELAXED(passes, 1) + 1;
}

static size_t bitmap_bytes(const struct page *page) {
    return bit_words(page->cell_count) * sizeof(uint64_t);
}

static NOINLINE void mark_in_advance(struct page *page, const uint64_t *spared) {
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        if (spared[i]) {
            bits_to_bytes(spared[i], page->marks + 64 * i);
            page->has_marks = true;
        }
}

void cycle_condemn_page(struct cycle *cycle, struct page *page, const uint64_t *spared) {
    ASSERT(!page->cycle && !page->has_marks && !cycle->is_swept);
    owner_remove_page(page);
    if (page->live_count)
        owner_count_old(page->owner, -page_old_bytes(page));
    page_list_push(&cycle->condemned, page);
    STORE_RELAXED(page->cycle, cycle);
    cycle->has_pins |= page->has_pins;
    cycle->has_finalizers |= page->attributes[ATTRIBUTE_FINALIZER] != NULL;
    if (spared)
        mark_in_advance(page, spared);
}

static void condemn_young_list(struct cycle *cycle, struct owner *owner, bool spares_old) {
    FOR_EACH_PAGE (page, &owner->young) {
        /* The list is a chain of cache misses, but tends to run down through the heap. */
        for (size_t at = 0; at < 2 * sizeof *page; at += _Alignof(struct page))
            __builtin_prefetch((void *)((uintptr_t)page - PAGES_AHEAD * sizeof *page + at), 1);
        cycle_condemn_page(cycle, page,
                           spares_old && page->live_count ? page_bitmap(page, BITS_LIVE) : NULL);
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

uint64_t *cycle_open_pinned(struct page *page) {
    ASSERT(page->cycle);
    uint64_t *pinned = page_bitmap(page, BITS_PINNED);
    if (!page->has_pinned_bits)
        table_touch(pinned);
    page->has_pinned_bits = true;
    return pinned;
}

struct object cycle_pin_ambiguous(struct cycle *cycle, uintptr_t value) {
    const struct page *page = cycle_page_of(cycle, untagged(value));
    if (page ? !cycle_heeds_ambiguous(cycle, page) : !cycle->is_remark)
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

/* A binding may have marked free cells, to keep ambiguous words from reviving them. */
static uint64_t survivors_of(const struct cycle *cycle, const struct page *page, size_t i) {
    if (cycle->keeps_black)
        return page_bitmap(page, BITS_BLACK)[i] & page_allocated_word(page, i);
    uint64_t marked = page->has_marks ? page_mark_word(page, i) : 0;
    if (marked)
        marked &= page_allocated_word(page, i);
    return page->has_moved ? marked & ~page_bitmap(page, BITS_MOVED)[i] : marked;
}

static void sweep_live_bits(struct cycle *cycle, struct page *page) {
    uint64_t *live = page_bitmap(page, BITS_LIVE);
    size_t count = 0;
    size_t newly_live = 0;
    if (!page->live_count)
        table_touch(live);
    for (size_t i = 0, words = bit_words(page->cell_count); i < words; i++) {
        uint64_t survivors = survivors_of(cycle, page, i);
        if (survivors) {
            count += bit_count(survivors);
            newly_live += bit_count(survivors & ~live[i]);
        }
        if (!page->owner->depth)
            cards_note_promoted(page, i, survivors & ~live[i]);
        STORE_RELAXED(live[i], survivors);
    }
    STORE_RELAXED(page->live_count, (uint32_t)count);
    cycle->survived_bytes += newly_live * page->cell_size;
    cycle->tenured_bytes += page->owner->depth ? 0 : newly_live * page->cell_size;
    cycle->escaped_bytes += page->next_owner ? count * page->cell_size : 0;
}

/* Another thread's buffer keeps the rest of its run: see Note [Stopped anywhere]. */
static void empty_young_interval(struct page *page) {
    const struct buffer *buffer = page->buffer;
    if (!buffer)
        page->young_end = 0;
    bool has_run = buffer && buffer->cursor != buffer->limit;
    page->young_begin =
        (uint16_t)(has_run ? page_cell_index(page, buffer->cursor) : page->young_end);
    page->is_unlogged = false;
    page->needs_zeroing = true;
}

static void note_all_promoted(const struct page *page) {
    for (size_t i = 0; card_table.logs_promotion && i < bit_words(page->cell_count); i++)
        cards_note_promoted(page, i, page_bitmap(page, BITS_LIVE)[i]);
}

static void sweep_page(struct cycle *cycle, struct page *page) {
    /* A page that is promoted in place may be nearly empty. Counting all of it brings on a major
     * collection, which can compact it. */
    page->counts_whole = page->next_owner && cycle->may_move;
    if (page->has_marks || page->live_count || cycle->keeps_black)
        sweep_live_bits(cycle, page);
    empty_young_interval(page);
    if (page->next_owner)
        __atomic_store_n(&page->owner, page->next_owner, __ATOMIC_RELEASE);
    if (page->next_owner == &control_space)
        note_all_promoted(page);
}

void cycle_abandon(struct cycle *cycle) {
    ASSERT(!cycle->moved_bytes);
    FOR_EACH_PAGE (page, &cycle->condemned) {
        table_touch(page->marks);
        for (size_t i = 0; i < bit_words(page->cell_count); i++)
            bits_to_bytes(allocator_objects_word(page, i) | page_mark_word(page, i),
                          page->marks + 64 * i);
        page->has_marks = true;
    }
    cycle->should_stop = NULL;
    cycle->is_abandoned = true;
}

void cycle_recount(struct cycle *cycle) {
    ASSERT(world_is_stopped && !cycle->is_swept);
    cycle->is_swept = true;
    FOR_EACH_PAGE (page, &cycle->condemned) {
        STORE_RELAXED(page->live_count, page_count_live(page));
        page->counts_whole = false;
    }
}

void cycle_tenure_page(struct page *page) {
    struct owner *region = page->owner;
    ASSERT(world_is_stopped && region->depth && !page->cycle);
    owner_remove_page(page);
    owner_count_old(region, -page_old_bytes(page));
    uint64_t *live = page_bitmap(page, BITS_LIVE);
    table_touch(live);
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        STORE_RELAXED(live[i], allocator_objects_word(page, i));
    STORE_RELAXED(page->live_count, page_count_live(page));
    page->counts_whole = false;
    empty_young_interval(page);
    owner_count_old(&control_space, page_old_bytes(page));
    owner_add_page(&control_space, page, page->buffer);
    note_all_promoted(page);
    if (!page->buffer && page->live_count < page->cell_count)
        owner_offer_partial(page, FOR_YOUNG);
}

void cycle_sweep(struct cycle *cycle) {
    ASSERT(!cycle->is_swept && !cycle->work.count && !cycle->deferred.count);
    cycle->is_swept = true;
    FOR_EACH_PAGE (page, &cycle->condemned)
        sweep_page(cycle, page);
}

static void clear_scratch(struct page *page) {
    if (page->has_marks)
        memset(page->marks, 0, page->cell_count);
    if (page->has_pinned_bits)
        memset(page_bitmap(page, BITS_PINNED), 0, bitmap_bytes(page));
    if (page->has_moved)
        memset(page_bitmap(page, BITS_MOVED), 0, bitmap_bytes(page));
    if (page->attributes[ATTRIBUTE_WAITERS]) {
        attributes_free(page, ATTRIBUTE_WAITERS);
        page->scan_code = shape_scan_code(page->shape, page->cell_size);
    }
    page->has_marks = page->has_pinned_bits = page->has_moved = page->is_listed = false;
    page->next_owner = NULL;
    STORE_RELAXED(page->cycle, NULL);
}

static void keep(struct cycle *cycle, struct page *page) {
    size_t free_cells = page->cell_count - page->live_count;
    cycle->kept_objects += page->live_count;
    if (page_is_nearly_empty(page) && !page->owner->depth)
        cycle->reusable_bytes += free_cells * page->cell_size;
    bool has_holes =
        !page->buffer && free_cells && free_cells >= page->cell_count / LEAST_FREE_DIVISOR;
    bool wastes = has_holes && cycle->may_waste && !page->owner->depth &&
                  free_cells < page->cell_count / LEAST_FREE_DIVISOR_IF_MAY_WASTE;
    page->counts_whole |= wastes;
    owner_count_old(page->owner, page_old_bytes(page));
    owner_add_page(page->owner, page, page->buffer);
    if (page->needs_trim && page->live_count)
        page_trim(page);
    if (has_holes && !wastes)
        owner_offer_partial(page, FOR_YOUNG);
}

/* Without a barrier, whole pages are read to find what was written, so free cells stay readable. */
static void poison_free_cells(const struct page *page) {
    for (size_t index = 0; index < page->cell_count; index++) {
        if (page_is_allocated(page, index))
            continue;
        sanitizer_allow(page_cell(page, index), page->cell_size);
        if (options.verify)
            memset(page_cell(page, index), POISON_BYTE, page->cell_size);
        if (tags_exist())
            sanitizer_forbid(page_cell(page, index), page->cell_size);
    }
}

void cycle_finish(struct cycle *cycle, struct page_cache *cache) {
    ASSERT(cycle->is_swept);
    struct page_list empty = {0};
    FOR_EACH_PAGE (page, &cycle->condemned) {
        clear_scratch(page);
        if (options.verify || (sanitizer_is_present && page->live_count))
            poison_free_cells(page);
        if (page->live_count || page->buffer) {
            keep(cycle, page);
        } else {
            allocator_disown(page);
            page_list_push(&empty, page);
        }
    }
    pool_give(cache, &empty);
    VECTOR_FREE(&cycle->work);
    VECTOR_FREE(&cycle->deferred);
    VECTOR_FREE(&cycle->weak_holders);
    VECTOR_FREE(&cycle->waiters);
}
