#define VM_COLLECTOR_YAK 1
#include "vm/memory/collector.h"

const yak_type *collector_values[LARGEST_EXACT + 1], *collector_flonum;

/* The VM raises its own error when it gets NULL. */
static void stay_quiet(size_t size, void *data) {
    (void)size, (void)data;
}

/* Threads share values only through collector_store and collector_share, so epochs are private. */
bool collector_start(size_t heap_limit) {
    if (yak_init(&(yak_options){.max_heap = heap_limit, .private_epochs = true}) != 0)
        return false;
    yak_on_out_of_memory(stay_quiet, NULL);
    for (size_t count = 1; count <= LARGEST_EXACT; count++) {
        collector_values[count] = yak_define(&(yak_layout){.name = "values",
                                                           .size = count * sizeof(value),
                                                           .refs = (1U << count) - 1,
                                                           .immediate_tags = NON_REFERENCE_TAGS,
                                                           .no_end_pointers = true});
        if (!collector_values[count])
            return false;
    }
    collector_flonum = yak_define(
        &(yak_layout){.name = "flonum", .size = sizeof(double), .no_end_pointers = true});
    return collector_flonum;
}

/* Precise: when an object moves, its slots here are updated. */
static void visit_stack(void *data, yak_visitor *visitor) {
    struct stack *stack = data;
    stack_clear_dead_slots(stack);
    for (value *slot = stack->base, *top = stack->top; slot < top; slot++)
        if (is_reference(*slot))
            yak_visit(visitor, slot);
}

bool collector_attach(struct stack *stack) {
    return yak_thread_attach() == 0 && yak_thread_roots_add(visit_stack, stack) == 0;
}

void collector_detach(struct stack *stack) {
    yak_thread_roots_remove(visit_stack, stack);
    yak_thread_detach();
}

/* yak could stop a waiting thread without this, but would have to wake it for each pause. */
void collector_block(void (*wait)(void *context), void *context) {
    yak_blocking(wait, context);
}

bool collector_pin(value reference) {
    return yak_pin((const void *)reference) == 0;
}

void collector_share(value reference) {
    yak_publish((const void *)reference);
}

size_t collector_hash(value reference) {
    return yak_hash((const void *)reference);
}

void collector_collect(void) {
    yak_collect();
}

collector_epoch collector_start_epoch(const char *name) {
    return yak_epoch_start(name);
}

void collector_end_epoch(collector_epoch epoch) {
    yak_epoch_end(epoch);
}

void collector_name_sites(uintptr_t (*current)(void),
                          void (*describe)(uintptr_t site, char *name, size_t size)) {
    yak_name_sites(current, describe);
}
