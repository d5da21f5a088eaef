#include "runtime-glue/libgc/disclaim.h"

#include "runtime-glue/libgc/free.h"
#include "runtime-glue/libgc/kinds.h"
#include "runtime-glue/libgc/lock.h"
#include "runtime-glue/libgc/marking.h"

static bool is_in_use;
static VECTOR(struct object) held;

void disclaim_mark_roots(struct tracer *tracer) {
    if (!is_in_use)
        return;
    FOR_EACH_PAGE (page, &tracer->cycle->condemned)
        for (size_t index = 0; kind_of(page)->marks_from_all && index < page->slot_count; index++)
            if (page_is_allocated(page, index))
                tracer_scan_object(tracer, (struct object){page, index});
}

/* As a slot is that was freed, or that its buffer has not handed out yet. */
static bool is_blank(struct object object) {
    const word *words = (const word *)object_start(object);
    for (size_t i = 0; i < object.page->slot_size / sizeof(word); i++)
        if (words[i])
            return false;
    return true;
}

/* One for which the list has no room waits for a later cycle. */
void disclaim_hold_unreachable(struct tracer *tracer) {
    if (!is_in_use)
        return;
    FOR_EACH_PAGE (page, &tracer->cycle->condemned)
        for (size_t index = 0; kind_of(page)->disclaim && index < page->slot_count; index++) {
            struct object object = {page, index};
            if (!page_is_marked(page, index) && !is_blank(object) && !VECTOR_PUSH(&held, object))
                tracer_mark_word(tracer, (uintptr_t)object_start(object));
        }
    for (size_t i = 0; i < held.count; i++)
        tracer_mark_word(tracer, (uintptr_t)object_start(held.items[i]));
    tracer_drain(tracer);
}

void disclaim_release(struct thread *self) {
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
    lock_take();
    struct kind *kind = kind_numbered(number);
    kind->disclaim = disclaim;
    kind->marks_from_all = marks_from_all;
    is_in_use = true;
    world_unlock();
}
