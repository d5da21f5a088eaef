#include "base/os.h"
#include "base/report.h"
#include "base/service.h"
#include "gc/finalizer.h"
#include "gc/pause.h"
#include "gc/roots.h"
#include "gc/sizing.h"
#include "regions/epoch.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/control.h"
#include "runtime-glue/common/door.h"
#include "runtime-glue/common/start.h"
#include "runtime-glue/libc/intercept.h"
#include "runtime-glue/native/room.h"
#include "stackscan/caller.h"
#include "stackscan/thread_locals.h"

ALLOCATOR_DEFINE_BUFFERS(PLACE_COUNT *INLINE_BUFFER_LIMIT);

const struct door door = {.require_thread = thread_require,
                          .end_epochs = epoch_end_from,
                          .collect_for_room = room_collect,
                          .obey = room_obey,
                          .follow_order = pause_follow_up,
                          .count_due_finalizers = finalizer_due_count};

static pthread_mutex_t init_lock = PTHREAD_MUTEX_INITIALIZER;
static bool is_started;

/* A store may come before yak_init, so this runs ahead of any constructor that a program can have,
 * whose priorities start at 101. yak_init tries again if it fails. */
static void prepare_barrier(void) {
    tags_prepare();
}

static void (*const run_at_load)(void)
    __attribute__((used, section(".init_array.00100"))) = prepare_barrier;

static void call_each_narrowing_function(void) {
    yak_epoch_run(NULL, NULL, NULL);
    yak_epoch_end((yak_epoch){0});
    yak_collect();
    yak_collect_minor();
    yak_thread_detach();
}

static int start(const yak_options *given) {
    if (start_collector(given, false) != 0)
        return -1;
    sizing_init();
    services_set_thread_local_size(thread_locals_learn_layout());
    intercept_libc();
    caller_learn(call_each_narrowing_function);
    thread_locals_list_modules();
    thread_locals_catch_up();
    __atomic_store_n(&is_started, true, __ATOMIC_RELEASE);
    control_start();
    return 0;
}

int yak_init(const yak_options *given) {
    PRESERVE_ERRNO;
    pthread_mutex_lock(&init_lock);
    bool was_started = is_started;
    int result = was_started ? 0 : start(given);
    pthread_mutex_unlock(&init_lock);
    if (was_started && given)
        return report_error("cannot apply options: yak_init has run already");
    return result == 0 ? yak_thread_attach() : -1;
}

int yak_thread_attach(void) {
    if (!__atomic_load_n(&is_started, __ATOMIC_ACQUIRE))
        return report_error("cannot attach this thread: yak_init has not run");
    roots_watch_thread();
    if (!this_thread)
        return attach_new_thread();
    this_thread->attachments++;
    return 0;
}
