/* The epoch calls, and the checks of their use. */
#include "base/report.h"
#include "gc/binding.h"
#include "regions/epoch.h"
#include "stackscan/stack.h"
#include "stackscan/unwind.h"

#include <inttypes.h>

yak_epoch yak_epoch_start(const char *name) {
    struct thread *self = binding.require_thread("start an epoch");
    const struct owner *region = self ? epoch_start(self, name) : NULL;
    return region ? (yak_epoch){self->id, region->serial} : (yak_epoch){0};
}

NOINLINE int yak_epoch_end(yak_epoch epoch) {
    struct stack_view view;
    if (!VIEW_CAPTURE_CALLER(&view))
        return -1;
    struct thread *self = binding.require_thread("end an epoch");
    if (!self)
        return -1;
    if (!epoch.thread)
        return report_error("cannot end an epoch that never started");
    if (epoch.thread != self->id)
        return report_error("cannot end another thread's epoch: thread %" PRIu64
                            " started it, and this is thread %" PRIu64,
                            epoch.thread, self->id);
    if (!epoch_is_open(self, epoch.serial))
        return report_error("cannot end an epoch that has already ended");
    epoch_end_from(self, &view, epoch.serial);
    return 0;
}

/* A longjmp or an exception out of yak_epoch_run leaves an epoch that no handle can end. It shows
 * once the stack is back at its frame or above. Ending it keeps a loop from piling them up. */
static bool is_abandoned(const struct thread *self, const struct owner *region, uintptr_t frame) {
    return region->run_frame <= frame && stack_contains(self, region->run_frame) &&
           stack_contains(self, frame);
}

/* With a view of its own, which takes in the arguments of the run that is about to start. */
static NOINLINE void end_abandoned_runs(struct thread *self, uintptr_t frame) {
    struct stack_view view;
    view_capture(&view);
    while (is_abandoned(self, self->allocator.region, frame))
        epoch_end_from(self, &view, self->allocator.region->serial);
}

/* The caller's stack and registers cannot change while the body runs, so one view serves. */
NOINLINE int yak_epoch_run(const char *name, void (*body)(void *arg), void *arg) {
    struct stack_view view;
    if (!VIEW_CAPTURE_CALLER(&view))
        return -1;
    struct thread *self = binding.require_thread("run an epoch");
    if (!self)
        return -1;
    if (!body)
        return report_error("cannot run an epoch whose body is NULL");
    if (is_abandoned(self, self->allocator.region, view.low))
        end_abandoned_runs(self, view.low);
    struct owner *region = epoch_start(self, name);
    if (!region)
        return -1;
    region->run_frame = view.low;
    yak_epoch epoch = {self->id, region->serial};
    body(arg);
    /* The body may have ended an enclosing epoch, or detached. */
    self = this_thread;
    if (self && self->id == epoch.thread && epoch_is_open(self, epoch.serial))
        epoch_end_from(self, &view, epoch.serial);
    return 0;
}

int yak_epoch_depth(void) {
    return this_thread ? this_thread->allocator.region->depth : 0;
}
