#include "runtime-glue/libgc/environment.h"

#include "base/options.h"
#include "base/report.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/settings.h"

#include <limits.h>

static bool is_set(const char *name) {
    return secure_getenv(name);
}

/* A bad value must not stop a program that ran with it under libgc. */
static size_t number_in(const char *name, size_t most, size_t fallback) {
    const char *text = secure_getenv(name);
    size_t value;
    if (!text)
        return fallback;
    if (options_parse_size(text, &value) && value && value <= most)
        return value;
    report_warning("ignoring %s=%s: expected a number from 1 to %zu", name, text, most);
    return fallback;
}

struct environment environment_read(void) {
    const char *log = secure_getenv("GC_LOG_FILE");
    const char *unmap = secure_getenv("GC_FORCE_UNMAP_ON_GCOLLECT");
    if (log)
        print_to_file(log);
    if (unmap)
        settings.always_unmaps = unmap[0] != '0' || unmap[1];
    settings.prints_stats = is_set("GC_PRINT_STATS") || is_set("GC_PRINT_VERBOSE_STATS");
    settings.dumps_regularly = is_set("GC_DUMP_REGULARLY");
    settings.aborts_on_leak = is_set("GC_ABORT_ON_LEAK");
    settings.ignores_gcj_info = is_set("GC_IGNORE_GCJ_INFO");
    settings.markers = (unsigned)number_in("GC_MARKERS", INT_MAX,
                                           number_in("GC_NPROCS", INT_MAX, settings.markers));
    GC_find_leak |= is_set("GC_FIND_LEAK");
    GC_all_interior_pointers |= is_set("GC_ALL_INTERIOR_POINTERS");
    GC_use_entire_heap |= is_set("GC_USE_ENTIRE_HEAP");
    GC_dont_gc += is_set("GC_DONT_GC");
    GC_free_space_divisor = number_in("GC_FREE_SPACE_DIVISOR", INT_MAX, GC_free_space_divisor);
    GC_full_freq = (int)number_in("GC_FULL_FREQUENCY", INT_MAX, (size_t)GC_full_freq);
    GC_time_limit = number_in("GC_PAUSE_TIME_TARGET", INT_MAX, GC_time_limit);
    return (struct environment){number_in("GC_INITIAL_HEAP_SIZE", PTRDIFF_MAX, 0),
                                number_in("GC_MAXIMUM_HEAP_SIZE", PTRDIFF_MAX, 0)};
}
