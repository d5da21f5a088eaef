#include "runtime-glue/libgc/start.h"

#include "base/launcher.h"
#include "base/options.h"
#include "base/os.h"
#include "base/service.h"
#include "gc/binding.h"
#include "gc/collect.h"
#include "gc/limits.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/control.h"
#include "runtime-glue/common/start.h"
#include "runtime-glue/libc/wrappers.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/objects.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/settings.h"
#include "stackscan/thread_locals.h"
#include "stackscan/world.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#define SMALLEST_HEAP (4 * MIB)
#define MOST_MARKERS 256

struct thread *start_first_thread;

static bool is_started;

/* libgc's interface has no way to fail here. The cause has been printed. */
static _Noreturn void give_up(void) {
    GC_on_abort(NULL);
    _exit(EXIT_FAILURE);
}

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

/* As in libgc, the variables override what the program has set. */
static void read_environment(void) {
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
    settings.least_heap = number_in("GC_INITIAL_HEAP_SIZE", PTRDIFF_MAX, 0);
    settings.most_heap = number_in("GC_MAXIMUM_HEAP_SIZE", PTRDIFF_MAX, settings.most_heap);
}

static void report_leaks(void) {
    if (GC_find_leak)
        collect(start_require_thread(), NULL,
                &(struct collection){.event = {YAK_EVENT_MAJOR, .cause = "explicit"}});
}

static void start(void) {
    launcher_note_use();
    read_environment();
    const yak_options defaults = {.min_heap = SMALLEST_HEAP,
                                  .nursery = LARGEST_HEAP,
                                  .concurrent_from = SMALLEST_HEAP,
                                  .gc_threads = min_size(settings.markers, MOST_MARKERS)};
    if (start_collector(&defaults, GRANULE, NULL) != 0)
        give_up();
    if (options.profile && options.log)
        options.sample_interval = options.profile_interval;
    heap.is_executable = settings.pages_are_executable;
    /* Just outside, or these two would keep an object alive. */
    GC_least_plausible_heap_addr = (void *)(heap.base - sizeof(word));
    GC_greatest_plausible_heap_addr = (void *)(heap.base + heap.capacity);
    displacements_apply();
    if (settings.most_heap)
        limits_set(&limits.ceiling, min_size(settings.most_heap, options.max_heap));
    settings.least_heap = min_size(settings.least_heap, limits.ceiling);
    if (attach_new_thread() != 0)
        give_up();
    start_first_thread = this_thread;
    this_thread->client->is_registered = true;
    if (!GC_stackbottom)
        GC_stackbottom = (char *)this_thread->stack.high;
    if (GC_find_leak)
        atexit(report_leaks);
    __atomic_store_n(&is_started, true, __ATOMIC_RELEASE);
    control_start();
}

void GC_init(void) {
    if (GC_is_init_called())
        return;
    PRESERVE_ERRNO;
    /* These take the loader's lock, and so come before ours. */
    size_t thread_local_size = thread_locals_learn_layout();
    intercept_libc();
    world_lock();
    services_set_thread_local_size(thread_local_size);
    if (!is_started)
        start();
    world_unlock();
    if (options.sample_interval && this_thread && !world_lock_is_mine())
        binding.require_thread("sample"); /* which loads libunwind */
}

int GC_is_init_called(void) {
    return __atomic_load_n(&is_started, __ATOMIC_ACQUIRE);
}

/* Frees nothing in libgc either. The heap stays usable, as it must after the next GC_init. */
void GC_deinit(void) {
}

NOINLINE struct thread *start_thread(void) {
    GC_init();
    struct thread *self = attach_find_self();
    if (!self && attach_new_thread() != 0)
        print_abort("cannot go on without this thread");
    if (self && !this_thread)
        attach_leave_blocking(self);
    return this_thread;
}
