#include "tests/process/collector.h"

#define GC_THREADS
#include <gc/gc.h>

void start(size_t max_heap) {
    GC_set_max_heap_size(max_heap);
    GC_INIT();
}

void attach(void) {
    struct GC_stack_base base;
    GC_allow_register_threads();
    EXPECT(GC_get_stack_base(&base) == GC_SUCCESS && GC_register_my_thread(&base) == GC_SUCCESS);
}

void detach(void) {
    GC_unregister_my_thread();
}

void collect(void) {
    GC_gcollect();
}

uint64_t collection_count(void) {
    return GC_get_gc_no();
}

struct item *new_item(struct item *next) {
    struct item *item = GC_malloc(sizeof *item);
    if (item)
        item->next = next;
    return item;
}

char *new_bytes(size_t size) {
    return GC_malloc_atomic(size);
}

void add_range(void *start, size_t size) {
    GC_add_roots(start, (char *)start + size);
}

void set_finalizer(void *object, void (*finalize)(void *object, void *data), void *data) {
    GC_register_finalizer(object, finalize, data, NULL, NULL);
}
