/* The calls by which a program asks for collections, and bounds the heap. */
#include "base/options.h"
#include "gc/collect.h"
#include "gc/limits.h"
#include "runtime-glue/libgc/settings.h"
#include "runtime-glue/libgc/start.h"
#include "runtime-glue/libgc/statistics.h"
#include "stackscan/world.h"

static bool collect_for_program(GC_stop_func should_stop, bool unmaps) {
    struct collection collection = {{YAK_EVENT_MAJOR, .cause = "explicit"},
                                    .should_stop = should_stop};
    if (!collect(start_require_thread(), NULL, &collection) || collection.is_abandoned)
        return false;
    if (unmaps) {
        world_lock();
        pool_release(pool_spare_bytes());
        world_unlock();
    }
    return true;
}

int GC_try_to_collect(GC_stop_func should_stop) {
    return collect_for_program(should_stop, LOAD_RELAXED(settings.always_unmaps));
}

void GC_gcollect(void) {
    GC_try_to_collect(LOAD_RELAXED(settings.should_stop));
}

void GC_gcollect_and_unmap(void) {
    collect_for_program(NULL, true);
}

void GC_set_max_heap_size(GC_word bytes) {
    world_lock();
    settings.most_heap = bytes;
    if (GC_is_init_called())
        limits_set(&limits.ceiling, bytes ? min_size(bytes, options.max_heap) : options.max_heap);
    world_unlock();
}

/* The memory is not touched until it is used. */
int GC_expand_hp(size_t bytes) {
    GC_init();
    world_lock();
    size_t size = GC_get_heap_size();
    bool fits = size <= limits.ceiling && bytes <= limits.ceiling - size;
    if (fits)
        STORE_RELAXED(settings.least_heap, size + round_up(bytes, heap.page_size));
    world_unlock();
    if (fits && GC_on_heap_resize)
        statistics_announce_heap_size();
    return fits;
}

/* ---- Incremental collection, which a program must be ready to find unavailable ---- */

void GC_enable_incremental(void) {
    GC_init();
}

int GC_is_incremental_mode(void) {
    return 0;
}

int GC_incremental_protection_needs(void) {
    return GC_PROTECTS_NONE;
}

void GC_start_incremental_collection(void) {
}

/* Returns whether a collection is left unfinished. */
int GC_collect_a_little(void) {
    collect_if_due(start_require_thread(), 0);
    return 0;
}
