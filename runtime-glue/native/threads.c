/* Threads coming and going, and blocking sections. */
#include "base/report.h"
#include "regions/epoch.h"
#include "regions/region.h"
#include "runtime-glue/native/lifecycle.h"
#include "stackscan/caller.h"
#include "stackscan/world.h"

#include <errno.h>
#include <string.h>

/* Holds the thread even while this_thread does not, in a blocking section. */
static pthread_key_t thread_key;

static void detach(struct thread *self, const struct stack_view *view) {
    epoch_end_from(self, view, 0);
    world_lock(self, view);
    thread_bind(NULL);
    region_release_spares(self);
    thread_destroy(self);
    world_unlock();
    pthread_setspecific(thread_key, NULL);
}

static void leave_blocking(struct thread *self) {
    /* Bound first: from the moment that it runs again, the stop signal must find the thread. */
    thread_bind(self);
    world_leave_blocking(self);
}

/* The first round of destructors is sat out, since the program's own may still use the heap. */
static void on_thread_exit(void *value) {
    struct thread *self = value;
    if (!this_thread)
        leave_blocking(self);
    no_stop_enter(self);
    self->roots.count = 0; /* their data was likely in the frames that have gone */
    no_stop_leave(self);
    self->is_finalizing = false;
    if (self->exit_rounds++ == 0 && pthread_setspecific(thread_key, self) == 0)
        return;
    struct stack_view view;
    view_capture(&view);
    detach(self, &view);
}

bool threads_init(void) {
    return pthread_key_create(&thread_key, on_thread_exit) == 0;
}

int threads_attach_new(void) {
    if (pthread_getspecific(thread_key))
        return report_error("cannot attach this thread: it is inside yak_blocking");
    int saved_errno = errno;
    struct thread *self = thread_create();
    int error = self ? pthread_setspecific(thread_key, self) : errno;
    errno = saved_errno;
    if (self) {
        self->attachments = 1;
        world_unblock_signal();
        world_lock(NULL, NULL);
        thread_link(self);
        if (error)
            thread_destroy(self);
        else
            thread_bind(self);
        world_unlock();
    }
    return error ? report_error("cannot attach this thread: %s", strerror(error)) : 0;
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
        detach(self, &view);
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
    world_enter_blocking(self, &view);
    thread_bind(NULL);
    body(arg);
    leave_blocking(self);
    return 0;
}
