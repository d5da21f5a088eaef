#include "runtime-glue/libgc/epochs.h"

#include "base/os.h"
#include "gc/pause.h"
#include "regions/region.h"
#include "runtime-glue/libgc/abi.h"
#include "runtime-glue/libgc/mode.h"
#include "runtime-glue/libgc/pacing.h"
#include "runtime-glue/libgc/start.h"
#include "runtime-glue/libgc/stoppage.h"
#include "stackscan/caller.h"

#include <string.h>

static void call_each_narrowing_function(void) {
    yak_epoch_run(NULL, NULL, NULL);
    yak_epoch_end((yak_epoch){0});
}

static void learn_callers(void) {
    PRESERVE_ERRNO;
    caller_learn(call_each_narrowing_function);
}

/* A program without epochs is spared libunwind. */
struct thread *epochs_require_thread(const char *action) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)action;
    pthread_once(&once, learn_callers);
    return start_require_thread();
}

/* A region that cannot have its cycle joins the control space, where the next collection finds it.
 */
static void end_innermost(struct thread *self, const struct stack_view *view) {
    struct owner *region = self->allocator.region;
    char name[OWNER_NAME_SIZE]; /* the event's handler may reuse the region */
    memcpy(name, region->name, sizeof name);
    struct stoppage stoppage = {
        .event = {.kind = YAK_EVENT_EPOCH, .name = name, .depth = region->depth}};
    yak_event *event = &stoppage.event;
    bool is_in_callback = world_lock_is_mine();
    world_lock(self, view);
    allocator_retire_region_buffers(&self->allocator);
    event->allocated_bytes = (size_t)region->allocated_bytes;
    bool has_cycle = owner_has_pages(region) && !is_in_callback && !GC_dont_gc && !GC_find_leak &&
                     mode_can_afford_epoch(event->allocated_bytes);
    stoppage.is_major = mode_forbids_partial() || pacing_survivors_fill_heap();
    if (has_cycle) {
        stoppage_run(self, &stoppage);
    } else {
        pause_start(self, event);
        event->escaped_bytes = event->allocated_bytes;
        event->heap_after = event->heap_before;
        region_dissolve(region);
        region_close(self);
    }
    world_unlock();
    yak_escape escape = {0, event->escaped_bytes};
    event->escapes = &escape;
    event->escape_count = escape.bytes != 0;
    if (has_cycle)
        stoppage_follow_up(self, &stoppage);
    else
        pause_finish(event);
}

void epochs_end_from(struct thread *self, const struct stack_view *view, uint64_t serial) {
    PRESERVE_ERRNO;
    while (self->allocator.region->depth && self->allocator.region->serial >= serial)
        end_innermost(self, view);
}
