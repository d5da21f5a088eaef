#include "gc/finalizer.h"

#include "gc/finalizer_pressure.h"
#include "heap/attributes.h"
#include "stackscan/world.h"

struct due_finalizer {
    word object;
    struct finalizer finalizer;
};

static pthread_mutex_t queue_lock = PTHREAD_MUTEX_INITIALIZER;
static VECTOR(struct due_finalizer) queue;

static void forget(struct finalizer *finalizer) {
    *finalizer = (struct finalizer){0};
    finalizer_pressure_count(-1);
}

void finalizer_make_due(struct object object) {
    ASSERT(world_is_stopped);
    struct finalizer *finalizers = object.page->attributes[ATTRIBUTE_FINALIZER];
    struct due_finalizer due = {(uintptr_t)object_start(object), finalizers[object.index]};
    if (!due.finalizer.function)
        return;
    bool is_prompt = object.page->shape->has_prompt_finalizers;
    if (is_prompt)
        due.finalizer.function((void *)due.object, due.finalizer.data);
    if (is_prompt || VECTOR_PUSH(&queue, due))
        forget(&finalizers[object.index]);
    finalizer_counts.due = queue.count;
}

/* Marking an object does not yet mark what it refers to, so every dead one is found. A stray
 * pointer may have set a finalizer on a cell that is yet to be handed out: see Note [Allocated]. */
void finalizer_resurrect(struct cycle *cycle, yak_visitor *marker) {
    FOR_EACH_PAGE (page, &cycle->condemned) {
        struct finalizer *finalizers = page->attributes[ATTRIBUTE_FINALIZER];
        for (size_t index = 0; finalizers && index < page->cell_count; index++) {
            if (!finalizers[index].function || page_is_marked(page, index))
                continue;
            word object = (uintptr_t)page_cell(page, index);
            if (!allocator_find(object).page) {
                forget(&finalizers[index]);
                continue;
            }
            finalizer_make_due((struct object){page, index});
            yak_visit(marker, &object);
        }
    }
}

void finalizer_visit_due(yak_visitor *visitor) {
    for (size_t i = 0; i < queue.count; i++)
        yak_visit(visitor, &queue.items[i].object);
}

static bool run_one(struct thread *self) {
    struct due_finalizer due = {0};
    no_pause_enter(self);
    leaf_lock(&queue_lock);
    if (queue.count)
        due = queue.items[--queue.count];
    finalizer_counts.due = queue.count;
    leaf_unlock(&queue_lock);
    no_pause_leave(self);
    if (due.object)
        due.finalizer.function((void *)due.object, due.finalizer.data);
    return due.object;
}

size_t finalizer_run_due(struct thread *self) {
    ASSERT(!lock_state.in_no_pause_section && !world_lock_is_mine());
    if (self->is_finalizing)
        return 0;
    self->is_finalizing = true;
    size_t count = 0;
    while (finalizer_counts.due && run_one(self))
        count++;
    self->is_finalizing = false;
    finalizer_counts.run += count;
    return count;
}
