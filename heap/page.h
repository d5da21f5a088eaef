/* The heap's address range and its side tables.
 *
 * Objects have no header. A page holds cells of one size and shape for one owner, and a large
 * object is a single cell that runs over several pages, described by the first.
 *
 * Note [Allocated]. Between pauses a cell holds an object if its live bit is set, or if it lies in
 * its page's young interval, the range of cells that allocation buffers have passed since the page
 * was last swept. Every reference in such an object, reachable or not, points at another such
 * object. Any other cell may hold anything, so a word from a stack is believed only after
 * heap_find.
 *
 * The interval takes in a buffer's whole run, since only its own thread knows how far it has come.
 * The cells still ahead may hold anything too. A stopped world tells them by allocator_find.
 */
#pragma once

#include "base/bits.h"
#include "base/locks.h"
#include "yak.h"

struct cycle;
struct owner;
struct shape;

enum {
    GRANULE = 16, /* no cell is smaller, but for those of one word */
    DISPLACEMENT_LIMIT = 4096,
    NEARLY_EMPTY_DIVISOR = 32,
    RECIPROCAL_SHIFT = 40 /* exact while the offset times the cell size stays below 2^40 */
};

/* Bitmaps with one bit per cell. The last two are zero outside a cycle. */
enum bitmap {
    BITS_LIVE,   /* survived a cycle: an old object */
    BITS_BLACK,  /* marked concurrently: see heap/invariants.h */
    BITS_PINNED, /* must not move in this cycle */
    BITS_MOVED,  /* copied away; its first word is the new address */
    BITMAP_COUNT
};

/* Arrays with one entry per cell, made for a page on first use: see heap/attributes.h. */
enum attribute {
    ATTRIBUTE_HASH,
    ATTRIBUTE_PINS,
    ATTRIBUTE_FINALIZER,
    ATTRIBUTE_WAITERS,
    ATTRIBUTE_BACKTRACE,
    ATTRIBUTE_COUNT
};

struct page_link {
    struct page *previous, *next;
};

struct page {
    /* What the tracer reads for every reference, in one cache line. */
    CACHE_ALIGNED struct cycle *cycle; /* the one that has condemned this page, or NULL */
    uint64_t reciprocal;               /* of cell_size; 0 for a large object */
    uint8_t *marks; /* 1 for each cell reached in this cycle; bytes, so markers can race */
    char *start;
    size_t cell_size;
    const struct shape *shape;
    struct owner *owner;    /* NULL if the page is free, or continues a large object */
    uint32_t head_distance; /* pages back to the start of the large object */
    uint16_t scan_code;     /* the shape's, or SCAN_BY_SHAPE if ephemerons wait here */
    bool is_listed;         /* on its cycle's list of pages with new marks */
    bool has_marks;

    struct page_link link; /* in a list of its owner, its cycle or a page cache */
    union {
        struct page_link partial_link; /* in its owner's list of partial pages */
        struct {                       /* of a large object, which is never partial */
            uint64_t visit_stamp;      /* the pass that last visited it as a holder */
            bool is_slow_to_trace;     /* see Note [Slow holders] */
        };
    };
    struct buffer *buffer; /* the one that is allocating here, or NULL */
    uint32_t buffer_index;
    uint32_t span; /* pages */
    uint32_t cell_count, live_count;
    uint32_t young_end;
    uint16_t young_begin;
    bool is_unlogged; /* see Note [Unlogged pages] */
    bool needs_trim;  /* the tail, beyond its last cell, may have memory behind it */

    void *attributes[ATTRIBUTE_COUNT];
    struct page *next_reached;
    struct owner *next_owner; /* who gets the page when it is swept */
    bool is_partial, is_young, has_pinned_bits, has_moved;
    bool needs_rescan;  /* the mark stack dropped one of its objects */
    bool has_pins;      /* may stay set after the last unpin */
    bool counts_whole;  /* its holes too are part of its owner's old_bytes */
    bool needs_zeroing; /* memory beyond the young interval may not be zero */
};

struct heap {
    uintptr_t base;
    size_t size; /* that is mapped; it only grows, and may do so at any time */
    unsigned page_shift;
    size_t page_size;
    struct page *pages;
    uint8_t *marks;
    uint64_t *bitmaps[BITMAP_COUNT]; /* a bit for each of the marks */
    size_t capacity, page_capacity;  /* to which it may grow */

    /* These may be set once the heap is created, and before it is used. */
    bool is_executable;
    /* The offsets into an object at which a word of the heap counts as a reference, as a bitmap of
     * DISPLACEMENT_LIMIT bits. NULL for every offset. */
    const uint64_t *displacements;
};

extern HIDDEN struct heap heap;

/* Claims addresses for `capacity` bytes, a multiple of the huge page size, and maps none of them.
 * heap_destroy undoes it, and every side table, even after a failure. */
bool heap_create(size_t capacity, size_t page_size, size_t smallest_cell);
void heap_destroy(void);

/* Maps the heap and its tables for that many pages, which is more. One thread at a time. */
bool heap_grow(size_t page_count);

/* Gives back the memory behind free pages, and their marks. */
bool heap_discard(size_t first_page, size_t count);

/* Clears the bits of the pages from `first` to before `end`, however those were formatted. */
void heap_clear_bitmap(enum bitmap which, size_t first, size_t end);

/* The pages that are mapped. Each has its place in every side table. */
static inline size_t heap_page_count(void) {
    return __atomic_load_n(&heap.size, __ATOMIC_ACQUIRE) >> heap.page_shift;
}

static inline bool heap_contains(uintptr_t address) {
    return address - heap.base < YAK_INLINE_PEEK(heap.size);
}

/* Whether a word of the heap that points this far into an object is a reference to it. */
static inline bool heap_counts_offset(size_t offset) {
    return !heap.displacements ||
           (offset < DISPLACEMENT_LIMIT && bit_test(heap.displacements, offset));
}

static inline uintptr_t heap_page_address(size_t number) {
    return heap.base + (number << heap.page_shift);
}

static inline size_t page_number(const struct page *page) {
    return (size_t)(page - heap.pages);
}

static inline struct page *page_head(struct page *page) {
    uint32_t distance = LOAD_RELAXED(page->head_distance);
    if (unlikely(distance)) {
        __asm__ volatile(""); /* a branch, since a select would delay every load that follows */
        page -= distance;
    }
    return page;
}

/* `address` must be in the heap, for both of these. */
static inline struct page *page_under(uintptr_t address) {
    return &heap.pages[(address - heap.base) >> heap.page_shift];
}

/* The page that describes the object there. */
static inline struct page *page_of(uintptr_t address) {
    return page_head(page_under(address));
}

/* The page must have been formatted, since its cell size decides where its bits lie. */
static inline uint64_t *page_bitmap(const struct page *page, enum bitmap which) {
    return heap.bitmaps[which] + (size_t)(page->marks - heap.marks) / 64;
}

static inline size_t page_cell_index(const struct page *page, uintptr_t address) {
    return (address - (uintptr_t)page->start) * page->reciprocal >> RECIPROCAL_SHIFT;
}

static inline char *page_cell(const struct page *page, size_t index) {
    return page->start + index * page->cell_size;
}

static inline bool page_is_large(const struct page *page) {
    return page->reciprocal == 0;
}

static inline size_t page_bytes(const struct page *page) {
    return (size_t)page->span << heap.page_shift;
}

/* Whether it has so few old objects that it serves new ones as well as an empty page would. */
static inline bool page_is_nearly_empty(const struct page *page) {
    return page->live_count <= page->cell_count / NEARLY_EMPTY_DIVISOR;
}

/* How many marks the page has, which may be more than its cells. */
size_t page_mark_count(const struct page *page);

static inline bool page_is_marked(const struct page *page, size_t index) {
    return LOAD_RELAXED(page->marks[index]);
}

/* The marks of cells 64 * i and up, as a word of a bitmap. */
static inline uint64_t page_mark_word(const struct page *page, size_t i) {
    return bits_from_bytes(page->marks + 64 * i);
}

static inline bool page_is_allocated(const struct page *page, size_t index) {
    return (index >= page->young_begin && index < LOAD_RELAXED(page->young_end)) ||
           bit_test(page_bitmap(page, BITS_LIVE), index);
}

/* The same for cells 64 * i and up, as a word of a bitmap. */
static inline uint64_t page_allocated_word(const struct page *page, size_t i) {
    return page_bitmap(page, BITS_LIVE)[i] |
           (bits_below(page->young_end, i) & ~bits_below(page->young_begin, i));
}

static inline uint32_t page_count_live(const struct page *page) {
    size_t count = 0;
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        count += bit_count(page_bitmap(page, BITS_LIVE)[i]);
    return (uint32_t)count;
}

/* The first cell from `from` on that no buffer has passed and no object holds, or cell_count. */
static inline size_t page_next_free(const struct page *page, size_t from) {
    from = max_size(from, page->young_end);
    if (!page->live_count)
        return min_size(from, page->cell_count);
    return bit_find(page_bitmap(page, BITS_LIVE), from, page->cell_count, false);
}

struct object {
    struct page *page; /* NULL for no object */
    size_t index;
};

static inline char *object_start(struct object object) {
    return page_cell(object.page, object.index);
}

/* For an address that is known to be in an object. */
static inline struct object object_at(uintptr_t address) {
    struct page *page = page_of(address);
    return (struct object){page, page_cell_index(page, address)};
}

/* The object that any word points into. See Note [Allocated]. */
static inline struct object heap_find(uintptr_t address) {
    if (!heap_contains(address))
        return (struct object){0};
    struct page *page = page_of(address);
    if (!page->owner || address - (uintptr_t)page->start >= page->cell_count * page->cell_size)
        return (struct object){0};
    size_t index = page_cell_index(page, address);
    return (struct object){page_is_allocated(page, index) ? page : NULL, index};
}

/* Describes pages fresh from the pool: as cells of one buffer, or as one large object. */
void page_format(struct page *page, const struct shape *shape, size_t cell_size,
                 uint32_t buffer_index);
void page_format_large(struct page *page, const struct shape *shape, size_t size);

/* Gives back the memory of a page's tail, once its objects have proved to last. */
void page_trim(struct page *page);

/* Lists threaded through `link`. All zeros is an empty list. */
struct page_list {
    struct page *first;
};

/* The body may take `page` off the list. */
#define FOR_EACH_PAGE(page, list)                                                                  \
    for (struct page *page = (list)->first, *page##_next;                                          \
         (page) && (page##_next = (page)->link.next, true); (page) = page##_next)

static inline void page_list_push(struct page_list *list, struct page *page) {
    page->link = (struct page_link){NULL, list->first};
    if (list->first)
        list->first->link.previous = page;
    list->first = page;
}

static inline void page_list_remove(struct page_list *list, struct page *page) {
    *(page->link.previous ? &page->link.previous->link.next : &list->first) = page->link.next;
    if (page->link.next)
        page->link.next->link.previous = page->link.previous;
}
