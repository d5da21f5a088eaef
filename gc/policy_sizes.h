/* The sizes that the policy works out both when it decides and when it learns. */
#pragma once

#include "gc/policy.h"

enum {
    DECAY_DIVISOR = 32,      /* by which a remembered size falls at each major collection */
    LEAST_YOUNG_DIVISOR = 4, /* of the headroom: less young data is not worth a collection */
    LINEAR_HEADROOM = 256 << 20,
    YOUNG_BYTES_PER_ROOT_NS = 8,
};

static inline size_t scaled(size_t bytes, size_t share) {
    return bytes / POLICY_SCALE * share;
}

static inline size_t share_of(size_t part, size_t whole) {
    return whole ? part * POLICY_SCALE / whole : POLICY_SCALE;
}

static inline size_t clamp(size_t value, size_t least, size_t most) {
    return min_size(max_size(value, least), most);
}

static inline size_t decayed(size_t bytes) {
    return bytes - bytes / DECAY_DIVISOR;
}

static inline size_t square_root(size_t value) {
    size_t root = 0;
    for (size_t bit = (size_t)1 << 31; bit; bit /= 2)
        root += (root + bit) * (root + bit) <= value ? bit : 0;
    return root;
}

/* The heap may grow in proportion to the work of tracing it. With a divisor of 2 and no discount
 * for objects without references, this is Go's rule. With libgc's values it is libgc's. With a
 * barrier only survivors fill the headroom, so a large heap can do with the square root rule of
 * Kirisame et al. ("Optimal Heap Limits for Reducing Browser Memory Use", 2022). */
static inline size_t headroom_for(const struct policy_settings *settings, size_t traced_bytes,
                                  size_t root_bytes) {
    size_t headroom = settings->base_headroom + (2 * traced_bytes + root_bytes) / settings->divisor;
    if (settings->has_barrier && settings->is_generational && headroom > LINEAR_HEADROOM)
        headroom = square_root(headroom / KIB * (LINEAR_HEADROOM / KIB)) * KIB;
    return headroom / 100 * settings->growth_percent;
}

static inline size_t planned_target(const struct policy_input *in) {
    size_t granted = in->settings.granted_headroom;
    return granted ? in->plan.major_occupied + granted : in->plan.target;
}

/* Regions are part of what the heap holds, so they earn the control space some growth. So do roots
 * that are slow to scan. */
static inline size_t target_of(const struct policy_input *in) {
    size_t least =
        in->settings.least_allocation ? in->plan.occupied + in->settings.least_allocation : 0;
    size_t for_roots = min_size(YOUNG_BYTES_PER_ROOT_NS * in->plan.root_ns, in->settings.nursery);
    return max_size(max_size(planned_target(in) + for_roots, in->settings.min_heap), least) +
           in->heap.region_peak / 100 * in->settings.growth_percent;
}

static inline size_t headroom_of(const struct policy_input *in) {
    return excess_of(target_of(in), in->plan.major_occupied);
}

static inline size_t least_young(const struct policy_input *in) {
    return min_size(headroom_of(in) / LEAST_YOUNG_DIVISOR, in->settings.nursery);
}

/* With a barrier the marker leaves young objects to the minor collections. */
static inline size_t markable_bytes(const struct policy_settings *settings,
                                    const struct heap_statistics *heap) {
    return heap->old_bytes + (settings->has_barrier ? 0 : heap->young_bytes);
}

/* Collecting regions traces the control space too, or adds to it. So a large one makes that rarer.
 */
static inline size_t region_target_for(const struct policy_input *in, size_t live_bytes) {
    size_t grown = live_bytes + live_bytes / 100 * in->settings.growth_percent;
    size_t allowance =
        min_size(in->heap.old_bytes, headroom_for(&in->settings, in->heap.old_bytes, 0));
    return max_size(max_size(in->settings.region_limit, grown + allowance),
                    decayed(in->plan.region_target));
}

static inline size_t generational_page_bytes(const struct heap_statistics *heap) {
    return excess_of(heap->page_bytes, heap->region_bytes + heap->block_bytes);
}
