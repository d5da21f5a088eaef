#include "gc/neighbours.h"

#include "heap/shape.h"

enum {
    REACH = 256,      /* bytes from an object, either way, within which another is its neighbour */
    FETCH_AHEAD = 512 /* likewise either way, since lists run backwards and trees both ways */
};

/* In objects. */
enum {
    LEAST_YIELD = 3, /* for each entry */
    MOST_CREDIT = 256,
    DEBT = 2048
};

void neighbours_count_yield(struct tracer *tracer, size_t entries, size_t neighbours) {
    size_t credit = excess_of((size_t)tracer->neighbour_credit + neighbours, LEAST_YIELD * entries);
    tracer->neighbour_credit = credit ? (ptrdiff_t)min_size(credit, MOST_CREDIT) : -DEBT;
}

/* Copies of what the loop reads, which a store to a mark would force it to load again. */
struct walk {
    uintptr_t at; /* the object in hand */
    uintptr_t heap_base, page_start;
    size_t heap_size, page_size, slot_size;
    uint64_t reciprocal;
    uint8_t *marks;
    uintptr_t scan_code;
    unsigned immediate_tags;
    uintptr_t *top; /* of the tracer's stack */
    struct batch batch;
};

/* Returns whether nothing more is owed to the word. */
ALWAYS_INLINE bool mark_if_near(struct walk *walk, uintptr_t value) {
    if (value - walk->at + REACH >= 2 * REACH || value - walk->page_start >= walk->page_size)
        return false;
    size_t index = (value - walk->page_start) * walk->reciprocal >> RECIPROCAL_SHIFT;
    uintptr_t object = walk->page_start + index * walk->slot_size;
    if (!LOAD_RELAXED(walk->marks[index]) &&
        (value == object || heap_counts_offset(value - object))) {
        STORE_RELAXED(walk->marks[index], 1);
        *walk->top++ = object | walk->scan_code << SCAN_CODE_SHIFT;
    }
    return true;
}

ALWAYS_INLINE void take_slot(word *slot, void *context) {
    struct walk *walk = context;
    uintptr_t value = *slot;
    if (is_immediate_by(walk->immediate_tags, value) || mark_if_near(walk, value))
        return;
    walk->batch.words[walk->batch.count] = value;
    walk->batch.count += value - walk->heap_base < walk->heap_size;
}

ALWAYS_INLINE size_t follow(struct tracer *tracer, uintptr_t entry, struct batch *batch,
                            bool is_tagged) {
    const struct page *page = page_under(untagged(entry));
    struct walk walk = {.at = untagged(entry),
                        .heap_base = heap.base,
                        .page_start = (uintptr_t)page->start,
                        .heap_size = LOAD_RELAXED(heap.size),
                        .page_size = heap.page_size,
                        .slot_size = page->slot_size,
                        .reciprocal = page->reciprocal,
                        .marks = page->marks,
                        .scan_code = entry >> SCAN_CODE_SHIFT,
                        .immediate_tags = is_tagged ? shape_immediate_tags(page->shape) : 0,
                        .top = tracer->stack + tracer->depth,
                        .batch = *batch};
    const uintptr_t *floor = walk.top;
    const uintptr_t *ceiling = tracer->stack + TRACER_STACK_SIZE - NEIGHBOUR_MOST_WORDS;
    size_t count = 0;
    for (;; count++) {
        __builtin_prefetch((const void *)(walk.at + FETCH_AHEAD));
        __builtin_prefetch((const void *)(walk.at - FETCH_AHEAD));
        scan_code_each((word *)walk.at, walk.scan_code, SIZE_MAX, NULL, take_slot, &walk);
        if (walk.top == floor || walk.top > ceiling || walk.batch.count >= BATCH_WORDS)
            break;
        walk.at = untagged(*--walk.top);
    }
    tracer->depth = (size_t)(walk.top - tracer->stack);
    *batch = walk.batch;
    return count;
}

size_t neighbours_follow(struct tracer *tracer, uintptr_t entry, struct batch *batch) {
    return entry >> SCAN_CODE_SHIFT & SCAN_TAGGED ? follow(tracer, entry, batch, true)
                                                  : follow(tracer, entry, batch, false);
}
