/* One thread's side of the heap: its chain of regions, and its thread-local allocation buffers.
 *
 * A thread has a buffer for each pair of a shape and a size class, known by its buffer index. A
 * buffer holds a page, and bumps through one run of that page's free cells at a time. On a page
 * with old objects such a run is a hole between them. Only the thread itself calls these
 * functions, with pauses excluded, except that a pause may retire the buffers of any thread. */
#pragma once

#include "heap/owner.h"
#include "heap/pool.h"
#include "heap/type.h"

struct buffer {
    uintptr_t cursor, limit; /* as in struct yak_inline_buffer */
    struct page *page;
    uint32_t next_active : 30; /* the next buffer that has a page, or 0 */
    uint32_t is_in_use : 1;    /* its stopped thread may hold a copy of the cursor */
    uint32_t is_cut : 1;       /* by allocator_cut_run */
    uint16_t run_bytes;        /* doubles with use, so that a tiny epoch zeroes little */
    uint16_t counted_cells;    /* cells that are counted as allocated, but not yet in a run */
};

struct allocator {
    struct buffer *buffers;
    struct word_map
        overflow_buffers;  /* by number: those past INLINE_BUFFER_LIMIT, once they are used */
    uint32_t first_active; /* buffers that allocate for `region` */
    uint32_t first_active_control;    /* buffers of types that always live in the control space */
    struct owner *region;             /* the innermost; the control space outside any epoch */
    int published_depth;              /* other threads may reach the regions down to this one */
    unsigned region_slots, old_slots; /* passed on to `usage` in batches */
    struct page_cache cache;
};

/* Each library says, once, how many buffers a thread has. A thread that is not attached has the
 * empty ones, which are never written and so cost address space only. */
#define ALLOCATOR_DEFINE_BUFFERS(count)                                                            \
    const size_t allocator_buffer_count = count;                                                   \
    struct yak_inline_buffer allocator_empty_buffers[count];                                       \
    THREAD_LOCAL struct yak_inline_buffer *yak_inline_buffers = allocator_empty_buffers

extern HIDDEN const size_t allocator_buffer_count;
extern HIDDEN struct yak_inline_buffer allocator_empty_buffers[];

bool allocator_create(struct allocator *allocator);
void allocator_destroy(struct allocator *allocator);

/* The buffer with that number, from request_buffer. NULL if it is past the inline limit and has
 * not been used yet. */
struct buffer *allocator_buffer(const struct allocator *allocator, uint32_t number);

static inline bool allocator_owns(const struct allocator *allocator, const struct buffer *buffer) {
    return (uintptr_t)buffer - (uintptr_t)allocator->buffers <
           allocator_buffer_count * sizeof *buffer;
}

/* Points the inline fast path at this allocator's buffers, or with NULL at buffers that are empty.
 */
void allocator_bind(const struct allocator *allocator);

/* In a stopped world: whether the cell's buffer has yet to hand it out. */
static inline bool allocator_is_ahead(const struct page *page, uintptr_t address) {
    return page->buffer && address >= page->buffer->cursor && address < page->buffer->limit;
}

/* As heap_find, and exact, for a stopped world that will read the object. See Note [Allocated]. */
static inline struct object allocator_find(uintptr_t address) {
    struct object object = heap_find(address);
    return object.page && allocator_is_ahead(object.page, address) ? (struct object){0} : object;
}

/* Likewise page_allocated_word. */
static inline uint64_t allocator_objects_word(const struct page *page, size_t i) {
    const struct buffer *buffer = page->buffer;
    size_t end = buffer && buffer->cursor != buffer->limit ? page_cell_index(page, buffer->cursor)
                                                           : page->young_end;
    return page_bitmap(page, BITS_LIVE)[i] |
           (bits_below(end, i) & ~bits_below(page->young_begin, i));
}

/* Moves an exhausted buffer to its next run, if those cells have been counted as allocated
 * already. That calls for no collection. */
bool allocator_advance(struct buffer *buffer);

/* Refills the request's buffer if it must, and returns an object. NULL if no page can be had. */
void *allocator_take_small(struct allocator *allocator, const struct request *request);

/* Ends the buffer's run after so many more objects, if it is longer, to have the next one take the
 * slow path. */
void allocator_cut_run(struct buffer *buffer, size_t cells);

/* A large object comes in three steps, so that the long one, zeroing, need not hold up a pause.
 * Until the last, the collector does not know of the pages. */
struct page *allocator_reserve_large(struct allocator *allocator, const struct request *request);
void allocator_zero_large(const struct page *page, const struct request *request);
void *allocator_install_large(struct allocator *allocator, struct page *page,
                              const struct request *request);

/* Frees a large object at once, for a binding with no remembered sets. Under the world lock. */
void allocator_free_large(struct page *page);

/* Readies an empty page, which is on no list of its owner, for the pool. */
void allocator_disown(struct page *page);

/* What the buffers have counted as allocated, but not handed out. With pauses excluded. */
size_t allocator_unused_bytes(const struct allocator *allocator);

/* Gives up the pages of the buffers that allocate for `region`. Required before it changes. */
void allocator_retire_region_buffers(struct allocator *allocator);
void allocator_retire_all_buffers(struct allocator *allocator);
