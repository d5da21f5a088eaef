/* The exported variables, and the calls that only set or get a value. */
#include "runtime-glue/libgc/settings.h"

#include "base/options.h"
#include "runtime-glue/libgc/print.h"
#include "stackscan/world.h"

static void *give_up(size_t size) {
    (void)size;
    return NULL;
}

int settings_never_stop(void) {
    return 0;
}

/* libgc scans the threads' stacks here. yak does so whether or not the program chains to it. */
static void push_nothing(void) {
}

struct settings settings = {.least_allocation = 1, .should_stop = settings_never_stop};

GC_word GC_gc_no;
int GC_parallel;
int GC_all_interior_pointers = 1;
int GC_find_leak;
int GC_finalize_on_demand;
int GC_dont_gc;
int GC_full_freq = 19;
int GC_no_dls;
GC_word GC_non_gc_bytes;
GC_word GC_free_space_divisor = 3;
char *GC_stackbottom;
void *GC_least_plausible_heap_addr = (void *)UINTPTR_MAX;
void *GC_greatest_plausible_heap_addr;
GC_oom_func GC_oom_fn = give_up;
GC_on_heap_resize_proc GC_on_heap_resize;
GC_finalizer_notifier_proc GC_finalizer_notifier;
GC_push_other_roots_proc GC_push_other_roots = push_nothing;

/* From here to `inert`, a value is kept but has no effect. */
int GC_java_finalization = 1;
int GC_dont_expand;
int GC_dont_precollect;
int GC_use_entire_heap;
GC_word GC_max_retries;
unsigned long GC_time_limit = GC_TIME_UNLIMITED;
GC_word GC_arrays[0x2c9f0 / sizeof(GC_word)]; /* libgc's private state, at its size on x86-64 */

static struct {
    unsigned long time_limit_ns;
    GC_word bytes_per_finalizer;
    int rate, prior_attempts, manual_dirty_bits, suspend_signal, restart_signal;
} inert = {
    .bytes_per_finalizer = 10000, .rate = 10, .prior_attempts = 1, .restart_signal = SIGXCPU};

#define GETTER(name, type, place)                                                                  \
    type GC_get_##name(void) {                                                                     \
        return LOAD_RELAXED(place);                                                                \
    }

#define ACCESSORS(name, type, place)                                                               \
    GETTER(name, type, place)                                                                      \
    void GC_set_##name(type value) {                                                               \
        STORE_RELAXED(place, value);                                                               \
    }

/* Once the setter returns, no collection is using the callback that it replaced. */
#define CALLBACK_ACCESSORS(name, type, place)                                                      \
    GETTER(name, type, place)                                                                      \
    void GC_set_##name(type value) {                                                               \
        world_lock();                                                                              \
        STORE_RELAXED(place, value);                                                               \
        world_unlock();                                                                            \
    }

GETTER(gc_no, GC_word, GC_gc_no)
GETTER(parallel, int, GC_parallel)
GETTER(all_interior_pointers, int, GC_all_interior_pointers)
ACCESSORS(find_leak, int, GC_find_leak)
ACCESSORS(finalize_on_demand, int, GC_finalize_on_demand)
ACCESSORS(full_freq, int, GC_full_freq)
ACCESSORS(no_dls, int, GC_no_dls)
ACCESSORS(non_gc_bytes, GC_word, GC_non_gc_bytes)
ACCESSORS(free_space_divisor, GC_word, GC_free_space_divisor)
ACCESSORS(min_bytes_allocd, size_t, settings.least_allocation)
ACCESSORS(disable_automatic_collection, int, settings.is_manual)
ACCESSORS(force_unmap_on_gcollect, int, settings.always_unmaps)
ACCESSORS(pages_executable, int, settings.pages_are_executable)
ACCESSORS(push_other_roots, GC_push_other_roots_proc, GC_push_other_roots)

CALLBACK_ACCESSORS(oom_fn, GC_oom_func, GC_oom_fn)
CALLBACK_ACCESSORS(on_heap_resize, GC_on_heap_resize_proc, GC_on_heap_resize)
CALLBACK_ACCESSORS(finalizer_notifier, GC_finalizer_notifier_proc, GC_finalizer_notifier)
CALLBACK_ACCESSORS(abort_func, GC_abort_func, GC_on_abort)
CALLBACK_ACCESSORS(warn_proc, GC_warn_proc, print_warn_proc)
CALLBACK_ACCESSORS(stop_func, GC_stop_func, settings.should_stop)
CALLBACK_ACCESSORS(start_callback, GC_start_callback_proc, settings.on_start)
CALLBACK_ACCESSORS(on_collection_event, GC_on_collection_event_proc, settings.on_collection_event)
CALLBACK_ACCESSORS(on_thread_event, GC_on_thread_event_proc, settings.on_thread_event)
CALLBACK_ACCESSORS(await_finalize_proc, GC_await_finalize_proc, settings.on_finalizer_due)
CALLBACK_ACCESSORS(toggleref_func, GC_toggleref_func, settings.on_toggle_ref)
CALLBACK_ACCESSORS(sp_corrector, GC_sp_corrector_proc, settings.correct_stack_pointer)

ACCESSORS(java_finalization, int, GC_java_finalization)
ACCESSORS(dont_expand, int, GC_dont_expand)
ACCESSORS(dont_precollect, int, GC_dont_precollect)
ACCESSORS(max_retries, GC_word, GC_max_retries)
ACCESSORS(time_limit, unsigned long, GC_time_limit)
ACCESSORS(allocd_bytes_per_finalizer, GC_word, inert.bytes_per_finalizer)
ACCESSORS(rate, int, inert.rate)
ACCESSORS(max_prior_attempts, int, inert.prior_attempts)
ACCESSORS(manual_vdb_allowed, int, inert.manual_dirty_bits)
ACCESSORS(thr_restart_signal, int, inert.restart_signal)

void GC_ignore_warn_proc(char *format, GC_word value) {
    if (settings.prints_stats)
        print_warning_text(format, value);
}

void GC_set_time_limit_tv(struct GC_timeval_s limit) {
    GC_time_limit = limit.tv_ms;
    inert.time_limit_ns = limit.tv_nsec;
}

struct GC_timeval_s GC_get_time_limit_tv(void) {
    return (struct GC_timeval_s){GC_time_limit, inert.time_limit_ns};
}

void GC_set_markers_count(unsigned count) {
    settings.markers = count;
}

void GC_set_suspend_signal(int signal_number) {
    inert.suspend_signal = signal_number;
}

/* Programs ask so as to leave it alone, which they need not do: see Note [Stop signal]. */
int GC_get_suspend_signal(void) {
    if (options.stop_signal)
        return (int)options.stop_signal;
    return inert.suspend_signal > 0 ? inert.suspend_signal : SIGPWR;
}

void GC_register_has_static_roots_callback(GC_has_static_roots_func callback) {
    STORE_RELAXED(settings.has_static_roots, callback);
}

void GC_disable(void) {
    world_lock();
    STORE_RELAXED(GC_dont_gc, GC_dont_gc + 1);
    world_unlock();
}

void GC_enable(void) {
    world_lock();
    STORE_RELAXED(GC_dont_gc, GC_dont_gc - 1);
    world_unlock();
}

int GC_is_disabled(void) {
    return LOAD_RELAXED(GC_dont_gc) != 0;
}

unsigned GC_get_version(void) {
    return GC_VERSION_MAJOR << 16 | GC_VERSION_MINOR << 8 | GC_VERSION_MICRO;
}

bool settings_has_roots_callback(void) {
    return GC_push_other_roots && GC_push_other_roots != push_nothing;
}
