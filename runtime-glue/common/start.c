#include "runtime-glue/common/start.h"

#include "barrier/remembered.h"
#include "base/event_log.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "base/sanitizer.h"
#include "gc/events.h"
#include "gc/limits.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/fork.h"
#include "stackscan/stack.h"
#include "stackscan/world.h"

#define SMALLEST_CAPACITY (16 * MIB)

/* Twice the limit, so that large objects find room among scattered pages. A limit that can be
 * changed may rise to all memory. */
static size_t wanted_capacity(void) {
    size_t most = options.control ? min_size(os_physical_memory(), LARGEST_HEAP) : 0;
    return max_size(2 * max_size(options.max_heap, most), SMALLEST_CAPACITY);
}

/* A machine with few address bits may not have room for that. */
static int create_heap(bool is_conservative) {
    for (size_t size = wanted_capacity(); size >= SMALLEST_CAPACITY; size /= 2) {
        size_t rounded = round_up(size, OS_HUGE_PAGE);
        if (heap_create(rounded, options.page_size, is_conservative) &&
            pool_create(options.max_heap) && remembered_create()) {
            options.max_heap = min_size(options.max_heap, rounded);
            return 0;
        }
        heap_destroy();
    }
    return report_error("cannot start: the system has no room for even %zu MiB of heap",
                        SMALLEST_CAPACITY / MIB);
}

int start_collector(const yak_options *given, bool is_conservative) {
    if (options_resolve(given) != 0 || create_heap(is_conservative) != 0)
        return -1;
    if (world_init() != 0 || (options.log && event_log_open(options.log, "yak") != 0)) {
        heap_destroy();
        return -1;
    }
    if (!attach_init() || !fork_init()) {
        heap_destroy();
        return report_error("cannot start: no memory or thread-specific key is left");
    }
    stack_init();
    limits_start();
    sanitizer_start((const void *)heap.base, heap.capacity);
    events_start_clock();
    return 0;
}
