#include "heap/allocator.h"

#include "base/metadata.h"
#include "base/options.h"
#include "base/os.h"
#include "base/sanitizer.h"
#include "heap/attributes.h"

#include <string.h>

enum {
    SHORTEST_RUN = 256,
    DENSE_TAIL_DIVISOR = 8,
    LARGEST_DENSE_CELL = 2048, /* a larger object may be barely used */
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
    struct word_map *further = &allocator->overflow_buffers;
    for (size_t i = 0; i < further->capacity; i++)
        metadata_free((struct buffer *)further->entries[i].value, sizeof(struct buffer));
    metadata_free(further->entries, further->capacity * sizeof *further->entries);
}

struct buffer *allocator_buffer(const struct allocator *allocator, uint32_t number) {
    if (likely(number < PLACE_COUNT * INLINE_BUFFER_LIMIT))
        return &allocator->buffers[number];
    const struct word_map_entry *entry = word_map_find(&allocator->overflow_buffers, number);
    return entry ? (struct buffer *)entry->value : NULL;
}

/* NULL when there is no memory. */
static struct buffer *add_overflow_buffer(struct allocator *allocator, uint32_t number) {
    struct word_map_entry *entry = word_map_insert(&allocator->overflow_buffers, number);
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

/* Moves the buffer to the next run of free cells in its page, if there is one. The counters are
 * shared and the holes in an old page are many, so they are counted in advance, several at a time.
 */
static inline bool open_run(struct buffer *buffer, bool may_count) {
    struct page *page = buffer->page;
    size_t first = page_next_free(page, 0);
    if (first == page->cell_count)
        return false;
    size_t most =
        options.stress ? 1 : 1 + (buffer->run_bytes * page->reciprocal >> RECIPROCAL_SHIFT);
    size_t end = min_size(first + most, page->cell_count);
    if (page->live_count)
        end = bit_find(page_bitmap(page, BITS_LIVE), first, end, true);
    if (buffer->counted_cells < end - first) {
        if (!may_count)
            return false;
        size_t counted = min_size(most, page->cell_count - first);
        owner_count_allocated(page->owner,
                              (ptrdiff_t)((counted - buffer->counted_cells) * page->cell_size));
        buffer->counted_cells = (uint16_t)counted;
        buffer->run_bytes = (uint16_t)min_size(2 * (size_t)buffer->run_bytes, LONGEST_RUN);
    }
    buffer->counted_cells -= (uint16_t)(end - first);
    size_t bytes = (end - first) * page->cell_size;
    char *start = page_cell(page, first);
    sanitizer_allow(start, bytes);
    attributes_forget_backtraces((struct object){page, first}, end - first);
    if (page->needs_zeroing && page->shape->zeroing == ZEROED_IN_BULK)
        memset(start, 0, bytes);
    STORE_RELAXED(page->young_end, (uint32_t)end);
    buffer->cursor = (uintptr_t)start;
    buffer->limit = (uintptr_t)start + bytes;
    return true;
}

static size_t unused_in(const struct buffer *buffer) {
    return buffer->limit - buffer->cursor + buffer->counted_cells * buffer->page->cell_size;
}

static void leave_page(struct buffer *buffer) {
    ASSERT(buffer->page->buffer == buffer && buffer->page->is_young);
    struct page *page = buffer->page;
    if (buffer->cursor != buffer->limit)
        STORE_RELAXED(page->young_end, (uint32_t)page_cell_index(page, buffer->cursor));
    size_t unused = unused_in(buffer);
    if (unused)
        owner_count_allocated(page->owner, -(ptrdiff_t)unused);
    buffer->counted_cells = 0;
    page->buffer = NULL;
}

/* Prefers a page with holes to an empty one. A buffer's first page may be all that it ever needs,
 * so only later ones come from huge pages. */
static struct page *take_page(struct allocator *allocator, const struct buffer *buffer,
                              const struct request *request) {
    struct owner *owner = owner_for(allocator, request);
    bool avoids_holes = owner_avoids_holes && !owner->depth && !request->shape->is_immovable;
    struct page *page = owner_take_partial(owner, request->buffer_index,
                                           avoids_holes ? FOR_YOUNG_IF_NEARLY_EMPTY : FOR_YOUNG);
    if (!page && owner_regions_fill_holes)
        page = owner_take_partial(&control_space, request->buffer_index, FOR_YOUNG);
    if (page)
        return page;
    bool is_dense = buffer->page && request->cell_size <= LARGEST_DENSE_CELL;
    page = pool_take(&allocator->cache, 1, is_dense ? USE_DENSE : USE_SPARSE);
    if (!page)
        return owner_take_partial(owner, request->buffer_index, FOR_YOUNG);
    page_format(page, request->shape, request->cell_size, request->buffer_index);
    owner_add_page(owner, page, true);
    return page;
}

/* The remainder changes nothing, but shows the compiler that the number fits its bit-field. */
static void link_active(struct buffer *buffer, uint32_t number, uint32_t *first) {
    buffer->next_active = *first % (PLACE_COUNT * BUFFER_LIMIT);
    *first = number;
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
            buffer->run_bytes = SHORTEST_RUN;
            link_active(buffer, request_buffer(request), first);
        }
        buffer->page = page;
        page->buffer = buffer;
    }
    return true;
}

bool allocator_advance(struct buffer *buffer) {
    ASSERT(pauses_are_excluded());
    return buffer->page && buffer->cursor == buffer->limit && open_run(buffer, false);
}

void *allocator_take_small(struct allocator *allocator, const struct request *request) {
    ASSERT(pauses_are_excluded() && request->buffer_index);
    struct buffer *buffer = allocator_buffer(allocator, request_buffer(request));
    if (unlikely(!buffer) && !(buffer = add_overflow_buffer(allocator, request_buffer(request))))
        return NULL;
    if (buffer->cursor == buffer->limit && !refill(allocator, buffer, request))
        return NULL;
    void *object = (void *)buffer->cursor;
    if (request->shape->zeroing == ZEROED_INLINE && buffer->page->needs_zeroing)
        yak_inline_zero(object, request->cell_size);
    buffer->cursor += request->cell_size;
    return object;
}

void allocator_cut_run(struct buffer *buffer, size_t cells) {
    ASSERT(pauses_are_excluded());
    struct page *page = buffer->page;
    if (!page)
        return;
    size_t end = page_cell_index(page, buffer->cursor) + cells;
    buffer->is_cut = buffer->cursor != buffer->limit && end < page->young_end;
    if (!buffer->is_cut)
        return;
    buffer->counted_cells = (uint16_t)(buffer->counted_cells + page->young_end - end);
    buffer->limit = (uintptr_t)page_cell(page, end);
    STORE_RELAXED(page->young_end, (uint32_t)end);
}

/* An object with no references may be an I/O buffer or a stack, and so barely used. */
static bool is_sparse(const struct request *request) {
    return request->shape && request->shape->kind == SHAPE_OPAQUE;
}

/* An object that leaves much of its last page unused gets no huge page, in which that part would
 * be resident too. */
struct page *allocator_reserve_large(struct allocator *allocator, const struct request *request) {
    size_t bytes = round_up(request->cell_size, heap.page_size);
    bool has_long_tail = bytes - request->cell_size > request->cell_size / DENSE_TAIL_DIVISOR;
    return pool_take(&allocator->cache, bytes >> heap.page_shift,
                     is_sparse(request) || has_long_tail ? USE_SPARSE : USE_DENSE);
}

void allocator_zero_large(const struct page *page, const struct request *request) {
    if (request->shape->zeroing == NOT_ZEROED)
        return;
    for (size_t done = 0; done < request->cell_size; done += heap.page_size, page++) {
        size_t size = min_size(heap.page_size, request->cell_size - done);
        if (page->needs_zeroing && is_sparse(request))
            os_zero_sparsely(page->start, size);
        else if (page->needs_zeroing)
            memset(page->start, 0, size);
    }
}

void *allocator_install_large(struct allocator *allocator, struct page *page,
                              const struct request *request) {
    ASSERT(pauses_are_excluded() && !page->owner);
    struct owner *owner = owner_for(allocator, request);
    page_format_large(page, request->shape, request->cell_size);
    owner_add_page(owner, page, true);
    owner_count_allocated(owner, (ptrdiff_t)page_bytes(page));
    return page->start;
}

void allocator_free_large(struct page *page) {
    ASSERT(world_lock_is_mine() && page_is_large(page) && !page->cycle);
    struct owner *owner = page->owner;
    leaf_lock(&owner->lock);
    owner_remove_page(page);
    leaf_unlock(&owner->lock);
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
    ASSERT(!page->live_count && !page->buffer && !page->is_partial);
    for (size_t which = 0; which < ATTRIBUTE_COUNT; which++)
        if (page->attributes[which])
            attributes_free(page, (enum attribute)which);
    STORE_RELAXED(page->has_pins, false);
    STORE_RELAXED(page->owner, NULL);
}

size_t allocator_unused_bytes(const struct allocator *allocator) {
    ASSERT(pauses_are_excluded());
    const uint32_t firsts[] = {allocator->first_active, allocator->first_active_control};
    size_t bytes = 0;
    for (size_t i = 0; i < COUNT_OF(firsts); i++)
        for (uint32_t at = firsts[i]; at; at = allocator_buffer(allocator, at)->next_active)
            bytes += unused_in(allocator_buffer(allocator, at));
    return bytes;
}

/* The limit stays as it is: see Note [Stopped anywhere]. */
static void retire_buffers(struct allocator *allocator, uint32_t *first) {
    ASSERT(pauses_are_excluded());
    uint32_t next = *first;
    *first = 0;
    for (uint32_t number; (number = next);) {
        struct buffer *buffer = allocator_buffer(allocator, number);
        struct page *page = buffer->page;
        next = buffer->next_active;
        if (buffer->is_in_use) {
            buffer->is_in_use = false;
            link_active(buffer, number, first);
            continue;
        }
        leave_page(buffer);
        if (page_next_free(page, 0) < page->cell_count)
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
