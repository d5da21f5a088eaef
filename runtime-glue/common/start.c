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
#include "stackscan/world.h"

#include <sys/resource.h>

#define SMALLEST_RESERVATION (16 * MIB)

static void release_heap(void) {
    remembered_destroy();
    pool_destroy();
    heap_unreserve();
}

/* Twice the limit, so that large objects find room among scattered pages. A limit that can be
 * changed may rise to all memory. Under `ulimit -v` the heap and its tables leave nearly half of
 * the address space to the program, and the tables are larger with slots of one word. */
static size_t wanted_reservation(size_t smallest_slot) {
    size_t most = options.control ? min_size(os_physical_memory(), LARGEST_HEAP) : 0;
    size_t size = max_size(2 * max_size(options.max_heap, most), SMALLEST_RESERVATION);
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        size =
            min_size(size, smallest_slot < GRANULE ? limit.rlim_cur / 5 * 2 : limit.rlim_cur / 2);
    return size;
}

static int reserve_heap(size_t smallest_slot) {
    for (size_t size = wanted_reservation(smallest_slot); size >= SMALLEST_RESERVATION; size /= 2) {
        size_t rounded = round_up(size, OS_HUGE_PAGE);
        if (heap_reserve(rounded, options.page_size, smallest_slot) &&
            pool_create(options.max_heap) && remembered_create()) {
            options.max_heap = min_size(options.max_heap, rounded);
            return 0;
        }
        release_heap();
    }
    return report_error("cannot start: the system refuses even %zu MiB of address space",
                        SMALLEST_RESERVATION / MIB);
}

int start_collector(const yak_options *given, size_t smallest_slot) {
    if (options_resolve(given) != 0 || reserve_heap(smallest_slot) != 0)
        return -1;
    if (world_init() != 0 || (options.log && event_log_open(options.log, "yak") != 0)) {
        release_heap();
        return -1;
    }
    if (!attach_init() || !fork_init()) {
        release_heap();
        return report_error("cannot start: no memory or thread-specific key is left");
    }
    limits_start();
    sanitizer_start((const void *)heap.base, heap.size);
    events_start_clock();
    return 0;
}
