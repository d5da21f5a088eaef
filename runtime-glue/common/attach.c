#include "runtime-glue/common/attach.h"

#include "base/os.h"
#include "base/report.h"
#include "gc/binding.h"
#include "regions/epoch.h"
#include "stackscan/ranges.h"
#include "stackscan/stack.h"
#include "stackscan/stop_signal.h"
#include "stackscan/world.h"

#include <string.h>

static pthread_key_t thread_key;
static bool has_key;
static THREAD_LOCAL bool is_exiting;

struct thread *attach_find_self(void) {
    return this_thread || !has_key ? this_thread : pthread_getspecific(thread_key);
}

void attach_destroy(struct thread *thread) {
    ASSERT(world_lock_is_mine());
    if (binding.forget_thread)
        binding.forget_thread(thread);
    region_release_spares(thread);
    thread_destroy(thread);
}

void attach_drop_thread(struct thread *self, const struct stack_view *view) {
    epoch_end_from(self, view, 0);
    world_lock_at(self, view);
    thread_bind(NULL);
    stop_signal_close();
    attach_destroy(self);
    world_unlock();
    pthread_setspecific(thread_key, NULL);
}

void attach_enter_blocking(struct thread *self, const struct stack_view *view) {
    world_enter_blocking(self, view);
    thread_bind(NULL);
}

void attach_leave_blocking(struct thread *self) {
    /* Bound first: from the moment that it runs again, the stop signal must find the thread. */
    thread_bind(self);
    world_leave_blocking(self);
}

/* The first round of destructors is sat out, since the program's own may still use the heap. */
static void on_thread_exit(void *value) {
    struct thread *self = value;
    if (!this_thread)
        attach_leave_blocking(self);
    no_pause_enter(self);
    keyed_list_free(&self->roots); /* their data was likely in the frames that have gone */
    no_pause_leave(self);
    self->is_finalizing = false;
    yak_inline_set_critical(false);
    bool is_first_round = !is_exiting;
    is_exiting = true;
    if (is_first_round && pthread_setspecific(thread_key, self) == 0)
        return;
    struct stack_view view;
    view_capture(&view);
    attach_drop_thread(self, &view);
}

bool attach_init(void) {
    has_key = has_key || pthread_key_create(&thread_key, on_thread_exit) == 0;
    return has_key;
}

/* Returns 0 or the error number. */
static int attach(void) {
    PRESERVE_ERRNO;
    struct thread *self = thread_create();
    if (!self)
        return errno;
    self->attachments = 1;
    self->critical = &yak_inline_critical;
    world_lock();
    thread_link(self);
    int error = binding.adopt_thread && !binding.adopt_thread(self)
                    ? ENOMEM
                    : pthread_setspecific(thread_key, self);
    if (error) {
        attach_destroy(self);
    } else {
        ranges_each(stack_note_range, self);
        stop_signal_open(self);
        thread_bind(self);
    }
    world_unlock();
    return error;
}

int attach_new_thread(void) {
    if (attach_find_self())
        return report_error("cannot attach this thread: it is inside yak_blocking");
    int error = attach();
    return error ? report_error("cannot attach this thread: %s", strerror(error)) : 0;
}
