#include "gc/tenure.h"

#include "gc/binding.h"
#include "gc/cycle.h"

/* With a barrier the objects must become old, because references to them are remembered only for
 * the region's sake. Without one, young objects can stay so. */
static void tenure(struct owner *region) {
    if (binding.has_barrier) {
        FOR_EACH_PAGE (page, &region->young)
            cycle_tenure_page(page);
        FOR_EACH_PAGE (page, &region->old)
            cycle_tenure_page(page);
        owner_forget_young(region);
    } else {
        owner_merge(region);
    }
    region->awaits_sampling = region->places = false;
    region->sampling = (struct epoch_sampling){0};
    region->sample_interval = region->samples.count = region->bytes_before = 0;
}

void tenure_regions(struct thread *thread, const struct owner *innermost) {
    ASSERT(world_is_stopped);
    FOR_EACH_REGION (region, thread) {
        if (region->depth <= innermost->depth)
            tenure(region);
        if (region->home->depth <= innermost->depth)
            region->home = &control_space;
    }
    /* The regions that remain may now have holders in the control space, so none is private. */
    thread->allocator.published_depth = thread->allocator.region->depth;
}
