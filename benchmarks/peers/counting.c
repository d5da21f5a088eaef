/* The counts of the Yak paper's table 4, on standard error at exit. It is linked with the
 * collector's own objects, to see which owner a page has. */
#include "benchmarks/peers/collector.h"
#include "heap/owner.h"

#include <inttypes.h>
#include <stdio.h>

static uint64_t stores, across_spaces, across_regions;

void collector_count_store(const void *slot, const void *value) {
    if (!heap_contains((uintptr_t)slot) || !heap_contains((uintptr_t)value))
        return;
    const struct owner *from = LOAD_RELAXED(page_of((uintptr_t)slot)->owner);
    const struct owner *to = LOAD_RELAXED(page_of((uintptr_t)value)->owner);
    ADD_RELAXED(stores, 1);
    if (from != to)
        ADD_RELAXED(*(from->depth && to->depth ? &across_regions : &across_spaces), 1);
}

__attribute__((destructor)) static void print_counts(void) {
    yak_stats stats = yak_get_stats();
    fprintf(stderr, "%12" PRIu64 " %12" PRIu64 " %12" PRIu64 " %9.4f%% %8" PRIu64 "\n",
            across_spaces, across_regions, stores,
            100.0 * (double)stats.escaped_bytes / (double)(stats.allocated_bytes + 1),
            stats.epoch_count);
}
