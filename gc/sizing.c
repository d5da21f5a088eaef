#include "gc/sizing.h"

#include "base/options.h"
#include "heap/owner.h"

enum {
    SURVIVAL_SCALE = 1024
};

/* Written only in a stopped world. */
static struct {
    size_t target;   /* for old and young bytes together */
    size_t major_at; /* old bytes */
    size_t region_limit;
    size_t survival; /* of young bytes in the last collection, out of SURVIVAL_SCALE */
} plan;

static size_t count_of(const ptrdiff_t *counter) {
    ptrdiff_t count = LOAD_RELAXED(*counter);
    return count > 0 ? (size_t)count : 0;
}

static size_t grown(size_t live) {
    return live + live / 100 * options.growth_percent;
}

void sizing_init(void) {
    sizing_after_major();
}

enum collection_need sizing_need(void) {
    if (count_of(&usage.region_bytes) > plan.region_limit)
        return NEED_MAJOR_FOR_REGIONS;
    size_t old = count_of(&usage.old_bytes);
    size_t young = count_of(&usage.young_bytes);
    if (young < options.nursery && old + young < plan.target)
        return NEED_NOTHING;
    /* A minor collection that would only bring on a major one is skipped. */
    return old + young * plan.survival / SURVIVAL_SCALE >= plan.major_at ? NEED_MAJOR : NEED_MINOR;
}

void sizing_note_survival(size_t young_bytes, size_t survived_bytes) {
    if (young_bytes)
        plan.survival = min_size(survived_bytes, young_bytes) * SURVIVAL_SCALE / young_bytes;
}

/* The plan takes no account of max_heap: an allocation that meets it collects anyway. */
void sizing_after_major(void) {
    size_t live = count_of(&usage.old_bytes);
    plan.target = max_size(options.min_heap, grown(live));
    plan.major_at = plan.target - (plan.target - live) / 4;
    /* Collecting regions traces the control space too, so a large one must make it rarer. */
    size_t region_live = count_of(&usage.region_bytes);
    plan.region_limit = max_size(max_size(options.region_limit, grown(region_live) + live),
                                 plan.region_limit - plan.region_limit / 8);
}
