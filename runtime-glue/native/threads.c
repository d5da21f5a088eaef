/* Starting libyak, and the calls by which a thread attaches, blocks, polls, detaches or collects.
 */
#include "barrier/remembered.h"
#include "base/launcher.h"
#include "base/os.h"
#include "base/report.h"
#include "base/service.h"
#include "gc/assist.h"
#include "gc/binding.h"
#include "gc/collect.h"
#include "gc/roots.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/control.h"
#include "runtime-glue/common/start.h"
#include "runtime-glue/common/steering.h"
#include "runtime-glue/libc/wrappers.h"
#include "stackscan/thread_locals.h"
#include "stackscan/unwind.h"
#include "stackscan/world.h"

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
    yak_collect_step(0);
    yak_thread_detach();
}

static bool create_barrier_tables(void) {
    return tags_cover(heap.base, 0) && remembered_create();
}

static int start(const yak_options *given) {
    if (start_collector(given, sizeof(word), create_barrier_tables) != 0)
        return -1;
    services_set_thread_local_size(thread_locals_learn_layout());
    intercept_libc();
    caller_learn(call_each_narrowing_function);
    thread_locals_list_modules();
    thread_locals_catch_up();
    __atomic_store_n(&is_started, true, __ATOMIC_RELEASE);
    launcher_note_use();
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

NOINLINE int yak_thread_detach(void) {
    struct stack_view view;
    if (!VIEW_CAPTURE_CALLER(&view))
        return -1;
    struct thread *self = thread_require("detach");
    if (!self)
        return -1;
    if (self->attachments == 1 && self->is_finalizing)
        return report_error("cannot detach inside a finalizer");
    if (self->attachments > 1)
        self->attachments--;
    else
        attach_drop_thread(self, &view);
    return 0;
}

NOINLINE int yak_blocking(void (*body)(void *arg), void *arg) {
    struct thread *self = thread_require("enter a blocking section");
    if (!self)
        return -1;
    if (!body)
        return report_error("cannot enter a blocking section whose body is NULL");
    struct stack_view view;
    view_capture(&view);
    attach_enter_blocking(self, &view);
    body(arg);
    attach_leave_blocking(self);
    return 0;
}

int yak_on_safepoint_wanted(void (*prompt)(void)) {
    struct thread *self = thread_require("set a safepoint's prompt");
    if (self)
        STORE_RELAXED(self->prompt, prompt);
    return self ? 0 : -1;
}

/* The request is cleared first, so that a later one is kept. */
void yak_inline_safepoint(void) {
    struct thread *self = this_thread;
    bool was_critical = yak_is_critical();
    yak_inline_set_critical(false);
    STORE_RELAXED(yak_inline_critical.wants_safepoint, false);
    if (self) {
        PRESERVE_ERRNO;
        if (world_awaits(self))
            world_yield(self);
        if (LOAD_RELAXED(steering_pending_order))
            steering_obey(self);
        collect_if_owed(self);
        binding.run_finalizers(self);
    }
    yak_inline_set_critical(was_critical);
}

static int collect_for_program(const struct stack_view *view, struct collection *collection) {
    struct thread *self = thread_require("collect");
    if (!self)
        return -1;
    collection->event.cause = "explicit";
    collect(self, view, collection);
    return 0;
}

NOINLINE int yak_collect(void) {
    struct stack_view view;
    if (!VIEW_CAPTURE_CALLER(&view))
        return -1;
    return collect_for_program(&view, &(struct collection){.event.kind = YAK_EVENT_MAJOR,
                                                           .compaction = COMPACT_THOROUGHLY,
                                                           .releases_memory = true});
}

NOINLINE int yak_collect_minor(void) {
    struct stack_view view;
    if (!VIEW_CAPTURE_CALLER(&view))
        return -1;
    return collect_for_program(&view, &(struct collection){.event.kind = YAK_EVENT_MINOR});
}

/* A step either assists the marker, or is a minor collection with the initial mark or an increment.
 */
NOINLINE int yak_collect_step(size_t bytes) {
    struct stack_view view;
    if (!VIEW_CAPTURE_CALLER(&view))
        return -1;
    bool is_whole = bytes >= usage_occupied_bytes() || gc_phase == PHASE_ABORTED;
    if (!is_whole && this_thread && gc_phase == PHASE_MARKING && !world_lock_is_mine()) {
        assist_by(this_thread, bytes);
        return 0;
    }
    struct collection step = {.event.kind = is_whole ? YAK_EVENT_MAJOR : YAK_EVENT_MINOR,
                              .advances_marking = !is_whole};
    int result = collect_for_program(&view, &step);
    if (result || step.event.kind == YAK_EVENT_MAJOR || gc_phase != PHASE_IDLE)
        return result ? result : step.event.kind == YAK_EVENT_MAJOR;
    /* There was no memory to start marking. */
    return collect_for_program(&view, &(struct collection){.event.kind = YAK_EVENT_MAJOR}) ? -1 : 1;
}
