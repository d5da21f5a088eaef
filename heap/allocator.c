#include "heap/allocator.h"

#include "base/metadata.h"
#include "base/options.h"
#include "base/os.h"
#include "base/sanitizer.h"
#include "heap/column.h"

#include <string.h>

enum {
    SHORTEST_RUN = 256,
    DENSE_TAIL_SHARE = 8,
    LARGEST_DENSE_SLOT = 2048, /* a larger one may be a buffer that is barely used */
    LONGEST_RUN = 32 << 10     /* zeroed memory should still be in the cache when it is used */
};

_Static_assert(sizeof(struct lane) == sizeof(struct yak_inline_lane), "lane layouts differ");

static size_t lanes_size(void) {
    return allocator_lane_count * sizeof(struct lane);
}

bool allocator_create(struct allocator *allocator) {
    *allocator = (struct allocator){.lanes = os_map(lanes_size()), .region = &control_space};
    return allocator->lanes;
}

void allocator_destroy(struct allocator *allocator) {
    allocator_retire_all_lanes(allocator);
    pool_drain_caches();
    os_unmap(allocator->lanes, lanes_size());
    struct word_map *further = &allocator->further_lanes;
    for (size_t i = 0; i < further->capacity; i++)
        metadata_free((struct lane *)further->entries[i].value, sizeof(struct lane));
    metadata_free(further->entries, further->capacity * sizeof *further->entries);
}

struct lane *allocator_lane(const struct allocator *allocator, uint32_t number) {
    if (likely(number < BANK_COUNT * INLINE_LANE_LIMIT))
        return &allocator->lanes[number];
    const struct word_map_entry *entry = word_map_find(&allocator->further_lanes, number);
    return entry ? (struct lane *)entry->value : NULL;
}

/* NULL when there is no memory. */
static struct lane *add_further_lane(struct allocator *allocator, uint32_t number) {
    struct word_map_entry *entry = word_map_insert(&allocator->further_lanes, number);
    if (entry)
        entry->value = (uintptr_t)metadata_allocate(sizeof(struct lane));
    return allocator_lane(allocator, number);
}

void allocator_bind(const struct allocator *allocator) {
    yak_inline_lanes =
        allocator ? (struct yak_inline_lane *)allocator->lanes : allocator_empty_lanes;
}

static struct owner *owner_for(const struct allocator *allocator, const struct request *request) {
    const struct owner *region = allocator->region;
    enum bank bank = region->places ? request->bank : BANK_HOME;
    if (request->shape->control_space || bank == BANK_CONTROL)
        return &control_space;
    return bank == BANK_PARENT ? region->parent->home : region->home;
}

/* Moves the lane to the next run of free slots in its page, if there is one. The counters are
 * shared and the gaps in an old page are many, so they are counted in advance, several at a time.
 */
static inline bool open_run(struct lane *lane, bool may_count) {
    struct page *page = lane->page;
    size_t first = page_next_free(page, 0);
    if (first == page->slot_count)
        return false;
    size_t most = options.stress ? 1 : 1 + (lane->run_bytes * page->reciprocal >> RECIPROCAL_SHIFT);
    size_t end = min_size(first + most, page->slot_count);
    if (page->live_count)
        end = bit_find(page_bitmap(page, BITS_LIVE), first, end, true);
    if (lane->prepaid < end - first) {
        if (!may_count)
            return false;
        size_t counted = min_size(most, page->slot_count - first);
        owner_count_allocated(page->owner,
                              (ptrdiff_t)((counted - lane->prepaid) * page->slot_size));
        lane->prepaid = (uint16_t)counted;
        lane->run_bytes = (uint16_t)min_size(2 * (size_t)lane->run_bytes, LONGEST_RUN);
    }
    lane->prepaid -= (uint16_t)(end - first);
    allocator_open_run(lane, first, end);
    return true;
}

static size_t unused_in(const struct lane *lane) {
    return lane->limit - lane->cursor + lane->prepaid * lane->page->slot_size;
}

static void leave_page(struct lane *lane) {
    struct page *page = lane->page;
    if (lane->cursor != lane->limit)
        STORE_RELAXED(page->young_end, (uint32_t)page_slot_index(page, lane->cursor));
    size_t unused = unused_in(lane);
    if (unused)
        owner_count_allocated(page->owner, -(ptrdiff_t)unused);
    lane->prepaid = 0;
    page->lane = NULL;
}

/* A lane's first page may be all that it ever needs, and stay nearly empty. */
static struct page *take_page(struct allocator *allocator, const struct lane *lane,
                              const struct request *request) {
    struct owner *owner = owner_for(allocator, request);
    bool keeps_gaps = owner_keeps_gaps && owner->is_generational;
    struct page *page =
        owner_take_partial(owner, request->lane, keeps_gaps ? FOR_YOUNG_IF_ROOMY : FOR_YOUNG);
    if (!page && heap.is_conservative && owner->depth)
        page = owner_borrow_partial(owner, request->lane);
    if (!page && owner_has_stranded_room)
        page = owner_take_partial(&control_space, request->lane, FOR_YOUNG);
    if (page)
        return page;
    bool is_dense = lane->page && request->slot_size <= LARGEST_DENSE_SLOT;
    page = pool_take(&allocator->cache, 1, is_dense ? USE_DENSE : USE_SPARSE);
    if (!page)
        return owner_take_partial(owner, request->lane, FOR_YOUNG);
    page_format(page, request->shape, request->slot_size, request->lane);
    owner_add_page(owner, page, true);
    return page;
}

static bool refill(struct allocator *allocator, struct lane *lane, const struct request *request) {
    while (!lane->page || !open_run(lane, true)) {
        struct page *page = take_page(allocator, lane, request);
        if (!page)
            return false;
        if (lane->page) {
            leave_page(lane);
        } else {
            uint32_t *first = request->shape->control_space ? &allocator->first_active_control
                                                            : &allocator->first_active;
            lane->next_active = *first % (BANK_COUNT * LANE_LIMIT);
            lane->run_bytes = SHORTEST_RUN;
            *first = request_lane(request);
        }
        lane->page = page;
        page->lane = lane;
    }
    return true;
}

bool allocator_advance(struct lane *lane) {
    return lane->page && lane->cursor == lane->limit &&
           (allocator_advance_nearby(lane) || open_run(lane, false));
}

void *allocator_take_small(struct allocator *allocator, const struct request *request) {
    struct lane *lane = allocator_lane(allocator, request_lane(request));
    if (unlikely(!lane) && !(lane = add_further_lane(allocator, request_lane(request))))
        return NULL;
    if (lane->cursor == lane->limit && !refill(allocator, lane, request))
        return NULL;
    void *object = (void *)lane->cursor;
    if (request->shape->zeroing == ZEROED_INLINE && lane->page->is_dirty)
        yak_inline_zero(object, request->slot_size);
    lane->cursor += request->slot_size;
    return object;
}

void allocator_cut_run(struct lane *lane, size_t slots) {
    struct page *page = lane->page;
    if (!page)
        return;
    size_t end = page_slot_index(page, lane->cursor) + slots;
    lane->is_cut = lane->cursor != lane->limit && end < page->young_end;
    if (!lane->is_cut)
        return;
    lane->prepaid = (uint16_t)(lane->prepaid + page->young_end - end);
    lane->limit = (uintptr_t)page_slot(page, end);
    STORE_RELAXED(page->young_end, (uint32_t)end);
}

/* An object with no references may be a buffer or a stack that is barely used. */
static bool is_sparse(const struct request *request) {
    return request->shape && request->shape->kind == SHAPE_OPAQUE;
}

/* In a huge page, the unused end of its last page would be resident too. */
struct page *allocator_reserve_large(struct allocator *allocator, const struct request *request) {
    size_t bytes = round_up(request->slot_size, heap.page_size);
    bool has_long_tail = bytes - request->slot_size > request->slot_size / DENSE_TAIL_SHARE;
    return pool_take(&allocator->cache, bytes >> heap.page_shift,
                     is_sparse(request) || has_long_tail ? USE_SPARSE : USE_DENSE);
}

void allocator_zero_large(const struct page *page, const struct request *request) {
    if (request->shape->zeroing == NOT_ZEROED)
        return;
    for (size_t done = 0; done < request->slot_size; done += heap.page_size, page++) {
        size_t size = min_size(heap.page_size, request->slot_size - done);
        if (page->is_dirty && is_sparse(request))
            os_zero_sparsely(page->start, size);
        else if (page->is_dirty)
            memset(page->start, 0, size);
    }
}

void *allocator_install_large(struct allocator *allocator, struct page *page,
                              const struct request *request) {
    struct owner *owner = owner_for(allocator, request);
    page_format_large(page, request->shape, request->slot_size);
    owner_add_page(owner, page, true);
    owner_count_allocated(owner, (ptrdiff_t)page_bytes(page));
    return page->start;
}

void allocator_free_large(struct page *page) {
    struct owner *owner = page->owner;
    pthread_mutex_lock(&owner->lock);
    owner_remove_page(page);
    pthread_mutex_unlock(&owner->lock);
    if (page->live_count)
        owner_count_old(owner, -page_old_bytes(page));
    else
        owner_count_young(owner, -(ptrdiff_t)page_bytes(page));
    STORE_RELAXED(page->live_count, 0);
    bit_clear(page_bitmap(page, BITS_LIVE), 0);
    allocator_disown(page);
    struct page_list freed = {0};
    page_list_push(&freed, page);
    pool_give(NULL, &freed);
}

void allocator_disown(struct page *page) {
    for (size_t which = 0; which < COLUMN_COUNT; which++)
        if (page->columns[which])
            column_free(page, (enum column)which);
    page->has_pins = false;
    STORE_RELAXED(page->owner, NULL);
}

size_t allocator_unused_bytes(const struct allocator *allocator) {
    const uint32_t firsts[] = {allocator->first_active, allocator->first_active_control};
    size_t bytes = 0;
    for (size_t i = 0; i < COUNT_OF(firsts); i++)
        for (uint32_t at = firsts[i]; at; at = allocator_lane(allocator, at)->next_active)
            bytes += unused_in(allocator_lane(allocator, at));
    return bytes;
}

/* The limit stays as it is: see Note [Stopped anywhere]. */
static void retire_lanes(struct allocator *allocator, uint32_t *first) {
    uint32_t next = *first;
    *first = 0;
    for (uint32_t number; (number = next);) {
        struct lane *lane = allocator_lane(allocator, number);
        struct page *page = lane->page;
        next = lane->next_active;
        if (lane->is_in_hand) {
            lane->is_in_hand = false;
            lane->next_active = *first % (BANK_COUNT * LANE_LIMIT);
            *first = number;
            continue;
        }
        leave_page(lane);
        if (page_next_free(page, 0) < page->slot_count)
            owner_offer_partial(page, FOR_YOUNG);
        *lane = (struct lane){.cursor = lane->limit, .limit = lane->limit};
    }
}

void allocator_retire_region_lanes(struct allocator *allocator) {
    retire_lanes(allocator, &allocator->first_active);
}

void allocator_retire_all_lanes(struct allocator *allocator) {
    retire_lanes(allocator, &allocator->first_active);
    retire_lanes(allocator, &allocator->first_active_control);
}
