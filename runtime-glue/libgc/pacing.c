#include "runtime-glue/libgc/pacing.h"

#include "base/options.h"
#include "gc/finalizer_pressure.h"
#include "gc/limits.h"
#include "runtime-glue/libgc/roots.h"
#include "runtime-glue/libgc/settings.h"

enum {
    LEAST_ROOM_SHARE = 2, /* of the headroom, however much is in doubt */
    MOST_SLACK = 3        /* times the size that it needs, before a heap shrinks */
};

/* Every collection has a fixed cost too. */
#define BASE_HEADROOM (5 * MIB)

static struct {
    size_t target, floor;
    size_t size;                    /* that the proven data calls for, or lately did */
    size_t limit;                   /* the program's, or 0 */
    size_t occupied;                /* after the last cycle */
    size_t region_bytes;            /* likewise */
    size_t sure_bytes, sure_growth; /* at the last major one, and since the one before */
} plan;

size_t pacing_survivors(void) {
    return LOAD_RELAXED(plan.occupied);
}

size_t pacing_floor(void) {
    return LOAD_RELAXED(plan.floor);
}

size_t pacing_target(void) {
    return max_size(max_size(LOAD_RELAXED(plan.target), pacing_floor()), options.min_heap);
}

/* A region will likely be freed whole, so it may grow by region_limit before it counts. */
size_t pacing_threshold(void) {
    size_t region_growth =
        excess_of(usage_of(&usage.region_bytes), LOAD_RELAXED(plan.region_bytes));
    size_t allowance = min_size(region_growth, options.region_limit);
    size_t least = LOAD_RELAXED(plan.occupied) + LOAD_RELAXED(settings.least_allocation);
    return max_size(pacing_target(), least) + allowance;
}

size_t pacing_load(void) {
    return usage_occupied_bytes() + finalizer_pressure_bytes();
}

bool pacing_survivors_fill_heap(void) {
    return !limits_are_managed() && !LOAD_RELAXED(settings.is_manual) &&
           usage_of(&usage.old_bytes) > pacing_target();
}

bool pacing_is_due(size_t overdraft) {
    return !limits_are_managed() && (usage_of(&usage.young_bytes) >= limits_young() ||
                                     pacing_load() > pacing_threshold() + overdraft);
}

/* In proportion to what a major collection costs, as GC_free_space_divisor is documented to be. */
static size_t headroom(double proven_share) {
    size_t work = 0;
    for (const struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++)
        if (page->owner) {
            size_t bytes = (size_t)page_old_bytes(page);
            work += page->shape->kind == SHAPE_OPAQUE ? bytes / 4 : 2 * bytes;
        }
    work = (size_t)((double)work * proven_share) + roots_bytes();
    return (BASE_HEADROOM + work / max_size(GC_free_space_divisor, 1)) / 100 *
           options.growth_percent;
}

/* What survives was alive when the marking began, or is newer. A queue keeps all of the newer,
 * through the links of its dead nodes, so those earn no headroom on their own word. They are
 * believed up to a point, if the first round found as many, and as far as the sure bytes have been
 * growing. */
static size_t weigh_survivors(size_t live, size_t newer, size_t first) {
    size_t sure = excess_of(live, newer);
    size_t growth = excess_of(sure, plan.sure_bytes);
    size_t believed =
        max_size(sure, min_size(first, sure + sure / 2)) + 2 * min_size(growth, plan.sure_growth);
    plan.sure_bytes = sure;
    plan.sure_growth = growth;
    return min_size(live, believed);
}

void pacing_after_cycle(bool is_major, size_t newer_bytes, size_t first_bytes) {
    size_t occupied = usage_occupied_bytes();
    STORE_RELAXED(plan.occupied, occupied);
    STORE_RELAXED(plan.region_bytes, usage_of(&usage.region_bytes));
    if (!is_major)
        return;
    size_t proven = weigh_survivors(occupied, newer_bytes, first_bytes);
    size_t room = headroom((double)(proven + 1) / (double)(occupied + 1));
    size_t needed = proven + room;
    plan.size = max_size(needed, min_size(plan.size, MOST_SLACK * needed));
    STORE_RELAXED(plan.target, max_size(plan.size, occupied + room / LEAST_ROOM_SHARE));
}

void pacing_set_floor(size_t bytes) {
    STORE_RELAXED(plan.floor, bytes);
}

void pacing_set_limit(size_t bytes) {
    plan.limit = bytes;
}

void pacing_apply_limit(void) {
    limits_set_ceiling(plan.limit ? min_size(plan.limit, options.max_heap) : options.max_heap);
}

void pacing_start(size_t initial_heap, size_t maximum_heap) {
    if (maximum_heap)
        plan.limit = maximum_heap;
    pacing_apply_limit();
    plan.floor = min_size(initial_heap, limits_ceiling());
}
