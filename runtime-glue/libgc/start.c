#include "runtime-glue/libgc/start.h"

#include "base/launcher.h"
#include "base/options.h"
#include "base/os.h"
#include "base/service.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/control.h"
#include "runtime-glue/common/door.h"
#include "runtime-glue/common/start.h"
#include "runtime-glue/libc/intercept.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/displacements.h"
#include "runtime-glue/libgc/environment.h"
#include "runtime-glue/libgc/lock.h"
#include "runtime-glue/libgc/pacing.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/settings.h"
#include "stackscan/thread_locals.h"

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

static void start(void) {
    launcher_note_use();
    struct environment environment = environment_read();
    const yak_options defaults = {.min_heap = SMALLEST_HEAP,
                                  .nursery = LARGEST_HEAP,
                                  .concurrent_from = SMALLEST_HEAP,
                                  .gc_threads = min_size(settings.markers, MOST_MARKERS)};
    if (start_collector(&defaults, true) != 0)
        give_up();
    heap.is_executable = settings.pages_are_executable;
    /* Just outside, or these two would keep an object alive. */
    GC_least_plausible_heap_addr = (void *)(heap.base - sizeof(word));
    GC_greatest_plausible_heap_addr = (void *)(heap.base + heap.capacity);
    displacements_apply();
    pacing_start(environment.initial_heap, environment.maximum_heap);
    if (attach_new_thread() != 0)
        give_up();
    start_first_thread = this_thread;
    this_thread->client->is_registered = true;
    if (!GC_stackbottom)
        GC_stackbottom = (char *)this_thread->stack.high;
    if (GC_find_leak)
        atexit(door.report_leaks);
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
    lock_take();
    services_set_thread_local_size(thread_local_size);
    if (!is_started)
        start();
    world_unlock();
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
