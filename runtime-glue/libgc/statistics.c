#include "runtime-glue/libgc/statistics.h"

#include "base/options.h"
#include "gc/finalizer_pressure.h"
#include "gc/pause.h"
#include "runtime-glue/libgc/abi.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/free.h"
#include "runtime-glue/libgc/kinds.h"
#include "runtime-glue/libgc/links.h"
#include "runtime-glue/libgc/roots.h"
#include "runtime-glue/libgc/settings.h"
#include "stackscan/world.h"

#include <string.h>

#define NOTABLE_GROWTH (256 * KIB)

/* As of the last cycle. */
static struct {
    size_t allocated, freed;
    size_t reclaimed, reclaimed_earlier;
    size_t allocated_at_collection;
} last;

static size_t uncounted_bytes; /* that the program says it allocated from lists of its own */
static uint64_t major_ns_before = UINT64_MAX;

/* The program may ask from a callback that runs under the lock, where no pause can begin. */
static size_t unused_bytes_of(struct thread *self) {
    if (world_lock_is_mine())
        return allocator_unused_bytes(&self->allocator);
    no_pause_enter(self);
    size_t bytes = allocator_unused_bytes(&self->allocator);
    no_pause_leave(self);
    return bytes;
}

size_t GC_get_total_bytes(void) {
    size_t unused = this_thread ? unused_bytes_of(this_thread) : 0;
    return (size_t)LOAD_RELAXED(usage.allocated_bytes) - unused + freed_totals().reused_bytes +
           LOAD_RELAXED(uncounted_bytes);
}

size_t GC_get_bytes_since_gc(void) {
    return excess_of(GC_get_total_bytes(), LOAD_RELAXED(last.allocated));
}

size_t GC_get_expl_freed_bytes_since_gc(void) {
    return excess_of(freed_totals().freed_bytes, LOAD_RELAXED(last.freed));
}

void GC_incr_bytes_allocd(size_t bytes) {
    ADD_RELAXED(uncounted_bytes, bytes);
}

void GC_incr_bytes_freed(size_t bytes) {
    freed_count((struct reuse){.freed_bytes = bytes});
}

size_t GC_get_memory_use(void) {
    return pool_used_bytes();
}

size_t GC_get_heap_size(void) {
    return max_size(pool_used_bytes() + pool_spare_bytes(),
                    max_size(LOAD_RELAXED(settings.least_heap), heap.page_size));
}

size_t GC_get_free_bytes(void) {
    return excess_of(GC_get_heap_size(), pool_used_bytes());
}

size_t GC_get_obtained_from_os_bytes(void) {
    return max_size(heap_page_count() << heap.page_shift, GC_get_heap_size());
}

size_t GC_get_unmapped_bytes(void) {
    return excess_of(GC_get_obtained_from_os_bytes(), GC_get_heap_size());
}

void GC_get_heap_usage_safe(GC_word *size, GC_word *free_bytes, GC_word *unmapped,
                            GC_word *since_gc, GC_word *total) {
    GC_word *const places[] = {size, free_bytes, unmapped, since_gc, total};
    world_lock();
    const GC_word values[] = {GC_get_heap_size(), GC_get_free_bytes(), GC_get_unmapped_bytes(),
                              GC_get_bytes_since_gc(), GC_get_total_bytes()};
    world_unlock();
    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (places[i])
            *places[i] = values[i];
}

/* Fields that this version lacks read as all ones. */
size_t GC_get_prof_stats_unsafe(struct GC_prof_stats_s *result, size_t size) {
    size_t unmapped = GC_get_unmapped_bytes();
    const struct GC_prof_stats_s stats = {
        .heapsize_full = GC_get_heap_size() + unmapped,
        .free_bytes_full = GC_get_free_bytes() + unmapped,
        .unmapped_bytes = unmapped,
        .bytes_allocd_since_gc = GC_get_bytes_since_gc(),
        .allocd_bytes_before_gc = last.allocated,
        .non_gc_bytes = GC_non_gc_bytes,
        .gc_no = GC_gc_no,
        .markers_m1 = (GC_word)GC_parallel,
        .bytes_reclaimed_since_gc = last.reclaimed,
        .reclaimed_bytes_before_gc = last.reclaimed_earlier,
        .expl_freed_bytes_since_gc = GC_get_expl_freed_bytes_since_gc(),
        .obtained_from_os_bytes = GC_get_obtained_from_os_bytes()};
    size_t filled = min_size(size, sizeof stats);
    if (size)
        memset(mempcpy(result, &stats, filled), 0xff, size - filled);
    return filled;
}

size_t GC_get_prof_stats(struct GC_prof_stats_s *result, size_t size) {
    world_lock();
    size_t filled = GC_get_prof_stats_unsafe(result, size);
    world_unlock();
    return filled;
}

void GC_start_performance_measurement(void) {
    if (major_ns_before == UINT64_MAX)
        major_ns_before = yak_get_stats().major_ns;
}

unsigned long GC_get_full_gc_total_time(void) {
    return excess_of(yak_get_stats().major_ns, LOAD_RELAXED(major_ns_before)) / NS_PER_MS;
}

void statistics_after_collection(struct collection *collection) {
    yak_event *event = &collection->event;
    const struct heap_statistics *before = &collection->outcome.before;
    STORE_RELAXED(last.allocated, GC_get_total_bytes());
    STORE_RELAXED(last.freed, freed_totals().freed_bytes);
    last.reclaimed_earlier += last.reclaimed;
    last.reclaimed = excess_of(before->old_bytes + before->young_bytes + before->region_bytes,
                               usage_occupied_bytes());
    STORE_RELAXED(GC_gc_no, GC_gc_no + 1);
    if (event->kind != YAK_EVENT_EPOCH) {
        event->allocated_bytes =
            excess_of(last.allocated, LOAD_RELAXED(last.allocated_at_collection));
        last.allocated_at_collection += event->allocated_bytes;
    }
}

void statistics_announce_heap_size(void) {
    static size_t announced;
    size_t size = GC_get_heap_size();
    if (size - LOAD_RELAXED(announced) < NOTABLE_GROWTH) /* wraps if it shrank */
        return;
    world_lock();
    STORE_RELAXED(announced, size);
    if (GC_on_heap_resize)
        GC_on_heap_resize(size);
    world_unlock();
}

void statistics_print(const yak_event *event) {
    static const char *const names[] = {[YAK_EVENT_MINOR] = "minor collection",
                                        [YAK_EVENT_MAJOR] = "major collection",
                                        [YAK_EVENT_EPOCH] = "end of an epoch"};
    GC_log_printf("yak: %s: %zu KiB to %zu KiB in %lu us; mode %s: %s\n", names[event->kind],
                  event->heap_before / KIB, event->heap_after / KIB,
                  (events_now_ns() - event->start_ns) / 1000, event->mode, event->mode_reason);
}

/* ---- Dumps ----
 * Descriptions of the collector's state, for a person to read. */

void GC_dump_regions(void) {
    world_lock();
    for (const struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++) {
        const struct owner *owner = LOAD_RELAXED(page->owner);
        if (owner)
            GC_printf("%p: %u %s objects of %zu bytes, %u marked, at epoch depth %d\n",
                      (void *)page->start, page->cell_count, page->shape->name, page->cell_size,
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
    world_lock();
    dump_registry("Disappearing (short) links", &links_short);
    dump_registry("Disappearing long links", &links_long);
    dump_registry("Finalizers", &finalizers_waiting);
    GC_printf("Finalizers due: %zu\n", (size_t)finalizer_counts.due);
    world_unlock();
}

void GC_dump_named(const char *name) {
    world_lock();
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
