#include "runtime-glue/libgc/stacks.h"

#include "base/os.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/lock.h"
#include "runtime-glue/libgc/settings.h"
#include "runtime-glue/libgc/start.h"
#include "stackscan/stack.h"

static uintptr_t declared_bottom(const struct thread *thread) {
    if (thread == start_first_thread)
        return (uintptr_t)GC_stackbottom;
    return thread->client->stack_bottom ? thread->client->stack_bottom : thread->stack.high;
}

/* A program may switch stacks without a word, or be stopped between the switch and the word. So a
 * fiber runs to its declared bottom, or as far as memory can be read if that is sooner. */
static void mark_fiber(struct tracer *tracer, const struct thread *thread, uintptr_t low) {
    struct object object = heap_find(low);
    const uintptr_t bounds[] = {
        declared_bottom(thread), thread->stack.high, heap.base,
        object.page ? (uintptr_t)object_start(object) + object.page->slot_size : 0};
    uintptr_t high = UINTPTR_MAX;
    for (size_t i = 0; i < COUNT_OF(bounds); i++)
        if (bounds[i] > low)
            high = min_size(high, bounds[i]);
    tracer_mark_word(tracer, low);
    tracer_mark_range((const word *)round_up(low, sizeof(word)),
                      (const word *)(os_readable_end(low, high) & ~(sizeof(word) - 1)), tracer);
}

/* What the program's corrector points to is scanned as well, never instead. */
static void follow_corrector(struct tracer *tracer, struct thread *thread) {
    void *pointer = (void *)thread->view.low;
    settings.correct_stack_pointer(&pointer, (void *)thread->handle);
    uintptr_t low = (uintptr_t)pointer;
    if (low == thread->view.low)
        return;
    /* The far end of an unlimited stack is not mapped, and a look there would make it so. */
    if (!stack_contains(thread, low) && os_is_mapped(low & ~(os_page_size() - 1)))
        mark_fiber(tracer, thread, low);
    if (low < thread->stack.scan_from)
        stack_take_whole(thread);
}

void stacks_mark(struct tracer *tracer) {
    FOR_EACH_THREAD (thread) {
        if (settings.correct_stack_pointer && !thread->is_gone)
            follow_corrector(tracer, thread);
        stack_each_range(thread, tracer_mark_range, tracer);
        if (stack_is_on_fiber(thread))
            mark_fiber(tracer, thread, thread->view.low);
    }
}

void *GC_get_my_stackbottom(struct GC_stack_base *base) {
    struct thread *self = start_require_thread();
    base->mem_base = (void *)declared_bottom(self);
    return self;
}

void GC_set_stackbottom(void *handle, const struct GC_stack_base *base) {
    struct thread *thread = handle;
    if (!thread && GC_is_init_called())
        thread = start_require_thread();
    if (!thread || thread == start_first_thread)
        GC_stackbottom = base->mem_base;
    else
        thread->client->stack_bottom = (uintptr_t)base->mem_base;
}

int GC_get_stack_base(struct GC_stack_base *base) {
    struct stack stack;
    if (thread_find_stack(&stack) != 0)
        return GC_UNIMPLEMENTED;
    base->mem_base = (void *)stack.high;
    return GC_SUCCESS;
}

NOINLINE void *GC_call_with_stack_base(GC_stack_base_func function, void *data) {
    struct GC_stack_base base = {&base};
    void *result = function(&base, data);
    GC_reachable_here(&base);
    return result;
}

/* A handler's context says whether it runs on a signal stack. */
void GC_register_altstack(void *stack, GC_word stack_size, void *alternate,
                          GC_word alternate_size) {
    (void)stack, (void)stack_size, (void)alternate, (void)alternate_size;
}

void *GC_clear_stack(void *value) {
    if (this_thread)
        stack_scrub(this_thread);
    return value;
}
