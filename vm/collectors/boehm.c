#define VM_COLLECTOR_BOEHM 1
#include "vm/memory/collector.h"

#include "runtime-glue/recorder/libgc_events.h"

#include <gc/gc_mark.h>
#include <stdio.h>
#include <stdlib.h>

struct attachment {
    struct stack *stack;
    struct attachment *next;
};

static struct attachment *attachments; /* under libgc's lock */
static GC_push_other_roots_proc push_threads;

static void push_stacks(void) {
    push_threads();
    for (const struct attachment *each = attachments; each; each = each->next) {
        stack_clear_dead_slots(each->stack);
        GC_push_all_eager(each->stack->base, each->stack->top);
    }
}

/* Without interior pointers, no object pays for a byte past its end. */
bool collector_start(size_t heap_limit) {
    GC_set_all_interior_pointers(0);
    GC_INIT();
    GC_register_displacement(TAG_PAIR);
    GC_register_displacement(TAG_FLONUM);
    GC_set_max_heap_size(heap_limit);
    GC_set_max_retries(2);
    GC_set_warn_proc(GC_ignore_warn_proc);
    GC_allow_register_threads();
    push_threads = GC_get_push_other_roots();
    GC_set_push_other_roots(push_stacks);
    GC_set_on_collection_event(libgc_events_note);
    return libgc_events_start(
               (struct libgc_gauges){GC_get_heap_size, GC_get_free_bytes, GC_get_total_bytes}) == 0;
}

bool collector_attach(struct stack *stack) {
    struct GC_stack_base base;
    struct attachment *attachment =
        GC_get_stack_base(&base) == GC_SUCCESS ? malloc(sizeof *attachment) : NULL;
    if (!attachment) {
        perror("yakvm: cannot attach a thread");
        return false;
    }
    GC_register_my_thread(&base);
    GC_alloc_lock();
    *attachment = (struct attachment){stack, attachments};
    attachments = attachment;
    GC_alloc_unlock();
    return true;
}

void collector_detach(struct stack *stack) {
    GC_alloc_lock();
    struct attachment **link = &attachments;
    while ((*link)->stack != stack)
        link = &(*link)->next;
    struct attachment *attachment = *link;
    *link = attachment->next;
    GC_alloc_unlock();
    free(attachment);
    GC_unregister_my_thread();
}

void collector_block(void (*wait)(void *context), void *context) {
    wait(context);
}

/* The compiler would drop a plain store into memory that nothing else is seen to read. */
bool collector_pin(value reference) {
    volatile value *holder = GC_malloc_uncollectable(sizeof *holder);
    if (holder)
        *holder = reference;
    return holder;
}

void collector_collect(void) {
    GC_gcollect();
}
