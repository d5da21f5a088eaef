#include "gc/nursery.h"

#include "base/options.h"
#include "gc/limits.h"
#include "stackscan/world.h"

enum {
    CACHED_BYTES = 4 << 20, /* for each thread that can run */
    MARKING_TIME_SHARE = 32 /* that minor collections aim for */
};

static struct {
    size_t size;
    size_t footprint;          /* what the pages may come to, while buffers keep out of the gaps */
    size_t young_at_footprint; /* the least that is then worth a collection */
    bool has_promoted;
} nursery = {.size = SIZE_MAX, .footprint = SIZE_MAX};

static size_t generational_page_bytes(void) {
    return excess_of(pool_used_bytes(),
                     usage_of(&usage.region_bytes) + usage_of(&usage.block_bytes));
}

bool nursery_is_full(size_t young_bytes) {
    return young_bytes >= min_size(limits_young(), nursery.size) ||
           (generational_page_bytes() >= nursery.footprint &&
            young_bytes >= nursery.young_at_footprint);
}

bool nursery_is_promoting(void) {
    return nursery.has_promoted && owner_keeps_gaps;
}

/* A nursery that stays in the cache is quicker to fill, and takes less memory. It changes by steps,
 * so that one slow pause does not undo that. */
void nursery_note_time(size_t young_bytes, uint64_t running_ns, uint64_t marking_ns) {
    uint64_t quarters = 4 * marking_ns * MARKING_TIME_SHARE / (running_ns + 1);
    size_t wanted = young_bytes / 4 * min_size(max_size(quarters + 1, 2), 8);
    nursery.size = max_size(wanted, CACHED_BYTES * world_runnable_threads());
}

/* A collection that was asked for, or forced, wants the memory back. */
static bool wants_gaps(struct last_collection last, struct budget budget) {
    return (last.is_routine || (!last.is_major && owner_keeps_gaps)) && budget.most_young_die &&
           !compact_is_deferred() && options_mode != MODE_FULL && !limits_are_managed();
}

/* A heap whose gaps were filled up to the target, or a little past it, must still get a nursery, or
 * it would never have one again. Pages that are resident already may be used in any case. */
void nursery_plan(struct last_collection last, struct budget budget) {
    size_t used = generational_page_bytes();
    size_t taken = excess_of(used, last.nearly_empty_bytes);
    size_t most_taken = budget.target + budget.least_young;
    /* Survivors fill sparse pages more slowly than buffers do, but in time for the next major one.
     */
    if (last.is_major && last.compaction == COMPACT_LATER)
        compact_defer(last.has_promoted && taken <= most_taken);
    size_t least = budget.least_young / 2;
    size_t footprint = max_size(min_size(max_size(taken, budget.target), most_taken) + least,
                                used + pool_spare_bytes());
    owner_keeps_gaps = wants_gaps(last, budget) && footprint >= taken + least;
    nursery.footprint = owner_keeps_gaps ? footprint : SIZE_MAX;
    nursery.young_at_footprint = max_size(least / 2, last.nearly_empty_bytes);
    nursery.has_promoted = last.has_promoted;
}
