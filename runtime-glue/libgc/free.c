#include "runtime-glue/libgc/free.h"

#include "base/os.h"
#include "gc/background.h"
#include "gc/concurrent.h"
#include "gc/scavenger.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/lock.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/uncollectable.h"

#include <string.h>

static NOINLINE void free_large(struct object object) {
    PRESERVE_ERRNO;
    const char *start = object.page->start; /* keeps it from a cycle while this waits */
    lock_take();
    finalizers_forget((uintptr_t)start);
    if (uncollectable_is_pinned(object))
        uncollectable_set_pinned(object, false);
    freed_count((struct reuse){.freed_bytes = page_bytes(object.page)});
    background_hold();
    concurrent_forget_large(object.page);
    allocator_free_large(object.page);
    background_release();
    world_unlock();
    scavenger_notice_free_pages();
}

/* With pauses excluded. */
ALWAYS_INLINE void free_small(struct thread *self, struct object object) {
    const struct page *page = object.page;
    if (unlikely(uncollectable_is_pinned(object)))
        uncollectable_set_pinned(object, false);
    if (page->slot_size > GRANULE &&
        (page->shape->kind != SHAPE_OPAQUE || kind_of(page)->is_cleared))
        memset(object_start(object) + GRANULE, 0, page->slot_size - GRANULE);
    freed_put(self ? self->client : NULL, object);
}

void free_object(struct thread *self, struct object object) {
    if (page_is_large(object.page)) {
        free_large(object);
        return;
    }
    no_pause_enter(self);
    free_small(self, object);
    no_pause_leave(self);
}

/* Returns NULL, or a warning. */
ALWAYS_INLINE const char *fault_in(const void *pointer, struct object object) {
    if (unlikely(!object.page || object_start(object) != pointer))
        return "ignoring the free of %p, which is not the start of an object";
    return unlikely(freed_is_stamped(pointer)) ? "ignoring a second free of %p" : NULL;
}

/* A cycle changes what heap_find reads, so pauses are excluded for the look-up too. Any thread may
 * free, and is not attached for it. */
void GC_free(void *pointer) {
    if (!pointer)
        return;
    struct thread *self = this_thread;
    world_exclude_pauses();
    struct object object = heap_find((uintptr_t)pointer);
    const char *fault = fault_in(pointer, object);
    bool is_small = !fault && !page_is_large(object.page);
    if (likely(is_small))
        free_small(self, object);
    world_allow_pauses();
    if (unlikely(fault))
        print_warning(fault, (GC_word)pointer);
    else if (!is_small)
        free_large(object);
    GC_reachable_here(pointer);
}
