/* libgc's kinds of object. Each is a shape, with a buffer for each size class. */
#pragma once

#include "heap/allocator.h"
#include "heap/type.h"
#include "runtime-glue/libgc/print.h"

/* The first four numbers are ABI. */
enum {
    KIND_ATOMIC,
    KIND_NORMAL,
    KIND_UNCOLLECTABLE,
    KIND_ATOMIC_UNCOLLECTABLE,
    KIND_LIMIT = 64,
    BUFFERS_PER_KIND = 64,
    KIND_BUFFER_LIMIT = (KIND_LIMIT + 1) * BUFFERS_PER_KIND, /* buffer 0 means a large object */
    FREE_LIST_COUNT = 129 /* in each of libgc's arrays, by granule */
};

struct kind {
    struct shape shape;
    GC_word descriptor;
    bool adds_size;  /* to the descriptor */
    bool is_cleared; /* though it has no references */
    bool is_uncollectable;
    bool has_trailer;  /* the end of the cell says where the references are */
    void **free_lists; /* yak leaves them empty, but keeps what the program puts there */
    GC_disclaim_proc disclaim;
    bool marks_from_all;
    GC_describe_type_fn describe;
};

/* These change under the lock. */
extern HIDDEN struct kind kinds[KIND_LIMIT];
extern HIDDEN unsigned kind_count;

static inline const struct kind *kind_of_shape(const struct shape *shape) {
    return CONTAINER_OF(shape, const struct kind, shape);
}

static inline const struct kind *kind_of(const struct page *page) {
    return kind_of_shape(page->shape);
}

static inline int kind_number(const struct kind *kind) {
    return (int)(kind - kinds);
}

static inline uint32_t kind_first_buffer(int number) {
    return (uint32_t)(number + 1) * BUFFERS_PER_KIND;
}

static inline struct kind *kind_numbered(int number) {
    if (unlikely((unsigned)number >= __atomic_load_n(&kind_count, __ATOMIC_ACQUIRE)))
        print_abort("there is no object kind %d", number);
    return &kinds[number];
}

/* Under the lock. `trace` finds the references, or is NULL if the descriptor says it all. */
int kind_add(void **free_lists, GC_word descriptor, bool adds_size, yak_trace_fn *trace);
