/* Detaching, and blocking sections. */
#include "base/report.h"
#include "runtime-glue/common/attach.h"
#include "stackscan/caller.h"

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
