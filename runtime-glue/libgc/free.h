/* Objects that the program frees itself. */
#pragma once

#include "heap/attributes.h"
#include "runtime-glue/libgc/abi.h"
#include "stackscan/thread.h"

/* ---- Uncollectable objects ---- */

/* An object of an uncollectable kind is pinned for as long as it is in use. */

static inline bool uncollectable_is_pinned(struct object object) {
    const uint32_t *pins = attributes_peek(object.page, ATTRIBUTE_PINS);
    return pins && pins[object.index];
}

/* In a no-pause section or under the lock. False if there is no memory to note it. */
static inline bool uncollectable_set_pinned(struct object object, bool is_pinned) {
    uint32_t *pins = attributes_ensure(object.page, ATTRIBUTE_PINS);
    if (!pins)
        return false;
    pins[object.index] = is_pinned;
    STORE_RELAXED(object.page->has_pins, true);
    ADD_RELAXED(GC_non_gc_bytes, is_pinned ? object.page->cell_size : -object.page->cell_size);
    return true;
}

/* ---- The free lists ---- */

/* Small objects that the program has freed are kept for the next allocation of their kind and
 * size. To the collector they are still objects, which nothing refers to. So each collection drops
 * the lists, and frees them in the usual way. The first word of each is a hidden link to the next.
 * The second is a stamp, which shows a second free. */

struct freed_list {
    uintptr_t first;
    size_t bytes;
};

struct reuse {
    size_t freed_bytes, reused_bytes;
};

/* These two in a no-pause section. An object with references is all zeros both ways. A thread that
 * is not attached frees under the lock, with no client. */
void freed_put(struct client *client, struct object object);
void *freed_take(struct client *client, const struct request *request);

bool freed_is_stamped(const void *object);

/* Under the lock: leaves the lists and counts of a thread that is going to the others. */
void freed_share_all(struct client *client);

/* In a stopped world, before marking. */
void freed_drop_all(void);

/* Counts bytes that do not pass through the lists. */
void freed_count(struct reuse bytes);

/* Since the start. What other threads did last may be missing. */
struct reuse freed_totals(void);

/* ---- GC_free ---- */

/* GC_free, for an object that is known to be in use. */
void free_object(struct thread *self, struct object object);
