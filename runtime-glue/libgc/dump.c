/* Descriptions of the collector's state, for a person to read. */
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/kinds.h"
#include "runtime-glue/libgc/links.h"
#include "runtime-glue/libgc/lock.h"
#include "runtime-glue/libgc/roots.h"

void GC_dump_regions(void) {
    lock_take();
    for (const struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++) {
        const struct owner *owner = LOAD_RELAXED(page->owner);
        if (owner)
            GC_printf("%p: %u %s objects of %zu bytes, %u marked, at epoch depth %d\n",
                      (void *)page->start, page->slot_count, page->shape->name, page->slot_size,
                      page->live_count, owner->depth);
    }
    world_unlock();
}

static void dump_registry(const char *title, const struct registry *registry) {
    GC_printf("%s: %zu\n", title, registry->entries.count);
    for (size_t i = 0; i < registry->entries.count; i++)
        GC_printf("%p, with %p\n", (void *)registry->entries.items[i].key,
                  (void *)registry->entries.items[i].value);
}

void GC_dump_finalization(void) {
    lock_take();
    dump_registry("Disappearing (short) links", &links_short);
    dump_registry("Disappearing long links", &links_long);
    dump_registry("Finalizers", &finalizers_waiting);
    GC_printf("Finalizers due: %zu\n", finalizers_due_count());
    world_unlock();
}

void GC_dump_named(const char *name) {
    lock_take();
    if (name)
        GC_printf("***GC Dump %s\n", name);
    else
        GC_printf("***GC Dump collection #%lu\n", GC_gc_no);
    GC_printf("\n***Static roots:\n");
    roots_dump();
    GC_printf("\n***Heap: %zu bytes, %zu free\n", GC_get_heap_size(), GC_get_free_bytes());
    GC_printf("\n***Pages in use:\n");
    GC_dump_regions();
    world_unlock();
}

void GC_dump(void) {
    GC_dump_named(NULL);
}

void GC_print_free_list(int kind, size_t granules) {
    void **lists = kind_numbered(kind)->free_lists;
    for (void **link = lists && granules < FREE_LIST_COUNT ? lists[granules] : NULL; link;
         link = *link)
        GC_printf("Free object at %p\n", (void *)link);
}
