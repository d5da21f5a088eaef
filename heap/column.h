/* Facts about single objects, kept beside their page: objects have no header to hold them, and a
 * table for the whole heap would make the end of an epoch cost more as the heap grows. */
#pragma once

#include "heap/page.h"

/* The entry of COLUMN_FINALIZER. The other columns hold uint32_t. */
struct finalizer {
    yak_finalizer_fn *function;
    void *data;
};

static inline void *column_peek(const struct page *page, enum column which) {
    return __atomic_load_n(&page->columns[which], __ATOMIC_ACQUIRE);
}

/* The column, made of zeros if the page had none. NULL when there is no memory. */
void *column_ensure(struct page *page, enum column which);

/* Only for a page that no other thread is using, as are both pages of column_move. */
void column_free(struct page *page, enum column which);

/* Moves an object's entries along with it. False, with none moved, when there is no memory. */
bool column_move(struct object from, struct object to);
