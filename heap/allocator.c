#include "heap/allocator.h"

#include "base/metadata.h"
#include "base/options.h"
#include "base/os.h"
#include "base/sanitizer.h"
#include "heap/attributes.h"

#include <string.h>

enum {
    SHORTEST_RUN = 256,
    DENSE_TAIL_SHARE = 8,
    LARGEST_DENSE_SLOT = 2048, /* a larger one may be a buffer that is barely used */
    LONGEST_RUN = 32 << 10     /* zeroed memory should still be in the cache when it is used */
};

_Static_assert(sizeof(struct buffer) == sizeof(struct yak_inline_buffer), "buffer layouts differ");

static size_t buffers_size(void) {
    return allocator_buffer_count * sizeof(struct buffer);
}

bool allocator_create(struct allocator *allocator) {
    *allocator = (struct allocator){.buffers = os_map(buffers_size()), .region = &control_space};
    return allocator->buffers;
}

void allocator_destroy(struct allocator *allocator) {
    allocator_retire_all_buffers(allocator);
    pool_drain_caches();
    os_unmap(allocator->buffers, buffers_size());
    struct word_map *further = &allocator->further_buffers;
    for (size_t i = 0; i < further->capacity; i++)
        metadata_free((struct buffer *)further->entries[i].value, sizeof(struct buffer));
    metadata_free(further->entries, further->capacity * sizeof *further->entries);
}

struct buffer *allocator_buffer(const struct allocator *allocator, uint32_t number) {
    if (likely(number < PLACE_COUNT * INLINE_BUFFER_LIMIT))
        return &allocator->buffers[number];
    const struct word_map_entry *entry = word_map_find(&allocator->further_buffers, number);
    return entry ? (struct buffer *)entry->value : NULL;
}

/* NULL when there is no memory. */
static struct buffer *add_further_buffer(struct allocator *allocator, uint32_t number) {
    struct word_map_entry *entry = word_map_insert(&allocator->further_buffers, number);
    if (entry)
        entry->value = (uintptr_t)metadata_allocate(sizeof(struct buffer));
    return allocator_buffer(allocator, number);
}

void allocator_bind(const struct allocator *allocator) {
    yak_inline_buffers =
        allocator ? (struct yak_inline_buffer *)allocator->buffers : allocator_empty_buffers;
}

static struct owner *owner_for(const struct allocator *allocator, const struct request *request) {
    const struct owner *region = allocator->region;
    enum placement placement = region->places ? request->placement : PLACE_REGION;
    if (request->shape->control_space || placement == PLACE_CONTROL)
        return &control_space;
    return placement == PLACE_PARENT ? region->parent->home : region->home;
}

/* Moves the buffer to the next run of free slots in its page, if there is one. The counters are
 * shared and the gaps in an old page are many, so they are counted in advance, several at a time.
 */
static inline bool open_run(struct buffer *buffer, bool may_count) {
    struct page *page = buffer->page;
    size_t first = page_next_free(page, 0);
    if (first == page->slot_count)
        return false;
    size_t most =
        options.stress ? 1 : 1 + (buffer->run_bytes * page->reciprocal >> RECIPROCAL_SHIFT);
    size_t end = min_size(first + most, page->slot_count);
    if (page->live_count)
        end = bit_find(page_bitmap(page, BITS_LIVE), first, end, true);
    if (buffer->counted_slots < end - first) {
        if (!may_count)
            return false;
        size_t counted = min_size(most, page->slot_count - first);
        owner_count_allocated(page->owner,
                              (ptrdiff_t)((counted - buffer->counted_slots) * page->slot_size));
        buffer->counted_slots = (uint16_t)counted;
        buffer->run_bytes = (uint16_t)min_size(2 * (size_t)buffer->run_bytes, LONGEST_RUN);
    }
    buffer->counted_slots -= (uint16_t)(end - first);
    allocator_open_run(buffer, first, end);
    return true;
}

static size_t unused_in(const struct buffer *buffer) {
    return buffer->limit - buffer->cursor + buffer->counted_slots * buffer->page->slot_size;
}

static void leave_page(struct buffer *buffer) {
    struct page *page = buffer->page;
    if (buffer->cursor != buffer->limit)
        STORE_RELAXED(page->young_end, (uint32_t)page_slot_index(page, buffer->cursor));
    size_t unused = unused_in(buffer);
    if (unused)
        owner_count_allocated(page->owner, -(ptrdiff_t)unused);
    buffer->counted_slots = 0;
    page->buffer = NULL;
}

/* A buffer's first page may be all that it ever needs, and stay nearly empty. */
static struct page *take_page(struct allocator *allocator, const struct buffer *buffer,
                              const struct request *request) {
    struct owner *owner = owner_for(allocator, request);
    bool keeps_gaps = owner_keeps_gaps && owner->is_generational;
    struct page *page = owner_take_partial(owner, request->buffer,
                                           keeps_gaps ? FOR_YOUNG_IF_NEARLY_EMPTY : FOR_YOUNG);
    if (!page && heap.is_conservative && owner->depth)
        page = owner_borrow_partial(owner, request->buffer);
    if (!page && owner_has_stranded_room)
        page = owner_take_partial(&control_space, request->buffer, FOR_YOUNG);
    if (page)
        return page;
    bool is_dense = buffer->page && request->slot_size <= LARGEST_DENSE_SLOT;
    page = pool_take(&allocator->cache, 1, is_dense ? USE_DENSE : USE_SPARSE);
    if (!page)
        return owner_take_partial(owner, request->buffer, FOR_YOUNG);
    page_format(page, request->shape, request->slot_size, request->buffer);
    owner_add_page(owner, page, true);
    return page;
}

static bool refill(struct allocator *allocator, struct buffer *buffer,
                   const struct request *request) {
    while (!buffer->page || !open_run(buffer, true)) {
        struct page *page = take_page(allocator, buffer, request);
        if (!page)
            return false;
        if (buffer->page) {
            leave_page(buffer);
        } else {
            uint32_t *first = request->shape->control_space ? &allocator->first_active_control
                                                            : &allocator->first_active;
            buffer->next_active = *first % (PLACE_COUNT * BUFFER_LIMIT);
            buffer->run_bytes = SHORTEST_RUN;
            *first = request_buffer(request);
        }
        buffer->page = page;
        page->buffer = buffer;
    }
    return true;
}

bool allocator_advance(struct buffer *buffer) {
    return buffer->page && buffer->cursor == buffer->limit &&
           (allocator_advance_nearby(buffer) || open_run(buffer, false));
}

void *allocator_take_small(struct allocator *allocator, const struct request *request) {
    struct buffer *buffer = allocator_buffer(allocator, request_buffer(request));
    if (unlikely(!buffer) && !(buffer = add_further_buffer(allocator, request_buffer(request))))
        return NULL;
    if (buffer->cursor == buffer->limit && !refill(allocator, buffer, request))
        return NULL;
    void *object = (void *)buffer->cursor;
    if (request->shape->zeroing == ZEROED_INLINE && buffer->page->is_dirty)
        yak_inline_zero(object, request->slot_size);
    buffer->cursor += request->slot_size;
    return object;
}

void allocator_cut_run(struct buffer *buffer, size_t slots) {
    struct page *page = buffer->page;
    if (!page)
        return;
    size_t end = page_slot_index(page, buffer->cursor) + slots;
    buffer->is_cut = buffer->cursor != buffer->limit && end < page->young_end;
    if (!buffer->is_cut)
        return;
    buffer->counted_slots = (uint16_t)(buffer->counted_slots + page->young_end - end);
    buffer->limit = (uintptr_t)page_slot(page, end);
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
    for (size_t which = 0; which < ATTRIBUTE_COUNT; which++)
        if (page->attributes[which])
            attributes_free(page, (enum attribute)which);
    page->has_pins = false;
    STORE_RELAXED(page->owner, NULL);
}

size_t allocator_unused_bytes(const struct allocator *allocator) {
    const uint32_t firsts[] = {allocator->first_active, allocator->first_active_control};
    size_t bytes = 0;
    for (size_t i = 0; i < COUNT_OF(firsts); i++)
        for (uint32_t at = firsts[i]; at; at = allocator_buffer(allocator, at)->next_active)
            bytes += unused_in(allocator_buffer(allocator, at));
    return bytes;
}

/* The limit stays as it is: see Note [Stopped anywhere]. */
static void retire_buffers(struct allocator *allocator, uint32_t *first) {
    uint32_t next = *first;
    *first = 0;
    for (uint32_t number; (number = next);) {
        struct buffer *buffer = allocator_buffer(allocator, number);
        struct page *page = buffer->page;
        next = buffer->next_active;
        if (buffer->is_in_use) {
            buffer->is_in_use = false;
            buffer->next_active = *first % (PLACE_COUNT * BUFFER_LIMIT);
            *first = number;
            continue;
        }
        leave_page(buffer);
        if (page_next_free(page, 0) < page->slot_count)
            owner_offer_partial(page, FOR_YOUNG);
        *buffer = (struct buffer){.cursor = buffer->limit, .limit = buffer->limit};
    }
}

void allocator_retire_region_buffers(struct allocator *allocator) {
    retire_buffers(allocator, &allocator->first_active);
}

void allocator_retire_all_buffers(struct allocator *allocator) {
    retire_buffers(allocator, &allocator->first_active);
    retire_buffers(allocator, &allocator->first_active_control);
}
