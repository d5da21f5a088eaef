/* The attributes of single objects, in arrays beside their page. Objects have no header to hold
 * them, and a table for the whole heap would make the end of an epoch cost more as the heap grows.
 */
#pragma once

#include "heap/page.h"

#include <string.h>

/* The entry of ATTRIBUTE_BACKTRACE: where a sampled object was allocated, or 0. It stays when the
 * object dies, and is cleared when the cell is next used. */
typedef uint16_t backtrace_id;

/* The entry of ATTRIBUTE_FINALIZER. The other arrays hold uint32_t. */
struct finalizer {
    yak_finalizer_fn *function;
    void *data;
};

static inline void *attributes_peek(const struct page *page, enum attribute which) {
    return __atomic_load_n(&page->attributes[which], __ATOMIC_ACQUIRE);
}

/* The array, made of zeros if the page had none. NULL when there is no memory. */
void *attributes_ensure(struct page *page, enum attribute which);

/* Only for a page that no other thread is using, as are both pages of attributes_move. */
void attributes_free(struct page *page, enum attribute which);

/* Moves an object's entries along with it. False, with none moved, when there is no memory. */
bool attributes_move(struct object from, struct object to);

static inline backtrace_id attributes_backtrace(struct object object) {
    const backtrace_id *ids = attributes_peek(object.page, ATTRIBUTE_BACKTRACE);
    return ids ? ids[object.index] : 0;
}

/* Without memory the sample is lost. */
void attributes_set_backtrace(struct object object, backtrace_id id);

static inline void attributes_forget_backtraces(struct object first, size_t count) {
    backtrace_id *ids = attributes_peek(first.page, ATTRIBUTE_BACKTRACE);
    if (unlikely(ids))
        memset(ids + first.index, 0, count * sizeof *ids);
}
