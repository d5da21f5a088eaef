#include "runtime-glue/libgc/disclaim.h"

#include "runtime-glue/libgc/allocate.h"
#include "runtime-glue/libgc/free.h"
#include "runtime-glue/libgc/kinds.h"
#include "runtime-glue/libgc/marking.h"
#include "stackscan/world.h"

static bool is_in_use;
static VECTOR(struct object) held;

void disclaim_mark_roots(struct tracer *tracer) {
    if (!is_in_use)
        return;
    FOR_EACH_PAGE (page, &tracer->cycle->condemned)
        for (size_t index = 0; kind_of(page)->marks_from_all && index < page->cell_count; index++)
            if (page_is_allocated(page, index))
                tracer_scan_object(tracer, (struct object){page, index});
}

/* As a cell is that was freed, or that its buffer has not handed out yet. */
static bool is_blank(struct object object) {
    const word *words = (const word *)object_start(object);
    for (size_t i = 0; i < object.page->cell_size / sizeof(word); i++)
        if (words[i])
            return false;
    return true;
}

/* One for which the list has no room waits for a later cycle. */
void disclaim_hold_unreachable(struct tracer *tracer) {
    if (!is_in_use)
        return;
    FOR_EACH_PAGE (page, &tracer->cycle->condemned)
        for (size_t index = 0; kind_of(page)->disclaim && index < page->cell_count; index++) {
            struct object object = {page, index};
            if (!page_is_marked(page, index) && !is_blank(object) && !VECTOR_PUSH(&held, object))
                tracer_mark_word(tracer, (uintptr_t)object_start(object));
        }
    for (size_t i = 0; i < held.count; i++)
        tracer_mark_word(tracer, (uintptr_t)object_start(held.items[i]));
    tracer_drain(tracer);
}

void disclaim_release(struct thread *self) {
    ASSERT(world_lock_is_mine() && !world_is_stopped);
    for (size_t i = 0; i < held.count; i++) {
        struct object object = held.items[i];
        GC_disclaim_proc disclaim = kind_of(object.page)->disclaim;
        marking_override((uintptr_t)object_start(object), false);
        if (!disclaim || !disclaim(object_start(object)))
            free_object(self, object);
        marking_forget_overrides();
    }
    VECTOR_FREE(&held);
}

void GC_register_disclaim_proc(int number, GC_disclaim_proc disclaim, int marks_from_all) {
    if (GC_find_leak)
        return;
    world_lock();
    struct kind *kind = kind_numbered(number);
    kind->disclaim = disclaim;
    kind->marks_from_all = marks_from_all;
    is_in_use = true;
    world_unlock();
}

/* ---- Closures ----
 * Objects that carry their own finalizer, as a kind with a disclaim procedure. */

enum {
    CLOSURE_TAG = 1
};

static int finalized_kind;

/* The closure comes first, and the program's object one word later. */
static int run_closure(void *object) {
    word *words = object;
    if (words[0] & CLOSURE_TAG) {
        const struct GC_finalizer_closure *closure = (const void *)(words[0] - CLOSURE_TAG);
        closure->proc(words + 1, closure->cd);
    }
    return 0;
}

void GC_init_finalized_malloc(void) {
    GC_init();
    world_lock();
    if (!finalized_kind) {
        GC_register_displacement(CLOSURE_TAG);
        GC_register_displacement(sizeof(word));
        GC_register_displacement(GC_debug_header_size + CLOSURE_TAG);
        int kind = kind_add(NULL, 0, true, NULL);
        GC_register_disclaim_proc(kind, run_closure, true);
        __atomic_store_n(&finalized_kind, kind, __ATOMIC_RELEASE);
    }
    world_unlock();
}

void *GC_finalized_malloc(size_t size, const struct GC_finalizer_closure *closure) {
    if (unlikely(!__atomic_load_n(&finalized_kind, __ATOMIC_ACQUIRE)))
        GC_init_finalized_malloc();
    word *words = allocate_quickly(max_size(size, size + sizeof(word)), finalized_kind);
    if (!words)
        return NULL;
    words[0] = (uintptr_t)closure + CLOSURE_TAG;
    return words + 1;
}
