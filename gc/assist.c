#include "gc/assist.h"

#include "base/os.h"
#include "gc/concurrent.h"
#include "gc/pause.h"
#include "gc/survey.h"
#include "stackscan/stack.h"
#include "stackscan/world.h"

/* A step that marks nothing, as in precleaning, counts for this much. */
#define LEAST_STEP_BYTES KIB

struct quota {
    uint64_t deadline_ns;
    size_t bytes;
};

/* An assist is a no-pause section, so it ends as soon as a pause or a fork is waiting. */
static bool is_enough(size_t bytes, void *context) {
    struct quota *quota = context;
    quota->bytes = excess_of(quota->bytes, LEAST_STEP_BYTES);
    return bytes >= quota->bytes || os_now_ns() >= quota->deadline_ns ||
           world_awaits(this_thread) || LOAD_RELAXED(world_gate_is_shut);
}

void assist_for(struct thread *self, uint64_t time_ns) {
    PRESERVE_ERRNO;
    yak_event event = {YAK_EVENT_MARK, .cause = "assist"};
    struct quota quota = {os_now_ns() + time_ns, SIZE_MAX};
    no_pause_enter(self);
    pause_start(self, &event);
    while (survey_step() && !is_enough(0, &quota)) {
    }
    concurrent_assist(is_enough, &quota);
    event.heap_after = event.heap_before;
    pause_leave_section(self, &event);
    pause_finish(&event);
    stack_scrub(self);
}

void assist_by(struct thread *self, size_t bytes) {
    no_pause_enter(self);
    concurrent_assist(is_enough, &(struct quota){UINT64_MAX, bytes});
    no_pause_leave(self);
    stack_scrub(self);
}
