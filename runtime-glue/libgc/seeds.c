#include "runtime-glue/libgc/seeds.h"

#include "gc/background.h"
#include "gc/concurrent.h"
#include "gc/pause.h"
#include "runtime-glue/libgc/marking.h"
#include "runtime-glue/libgc/roots.h"
#include "runtime-glue/libgc/settings.h"
#include "stackscan/stack.h"

struct seeding {
    struct thread *self;
    yak_event *event;
    bool has_other_roots;
};

static void stop_and_seed(void *context) {
    struct seeding *seeding = context;
    pause_stop_world(seeding->self, seeding->event);
    if (background_mark()) {
        roots_each_range(concurrent_add_roots);
        FOR_EACH_THREAD (thread)
            stack_each_range(thread, concurrent_add_roots, NULL);
    }
    if (seeding->has_other_roots)
        marking_push_other_roots(NULL);
    seeding->event->heap_after = seeding->event->heap_before;
    pause_resume_world(seeding->self, seeding->event);
}

/* Programs pair the roots callback with the start callback, and may with the events, which would
 * here be untrue. */
void seeds_take(struct thread *self, yak_event *event) {
    struct seeding seeding = {self, event,
                              settings_has_roots_callback() && !settings.on_collection_event};
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state); /* callbacks may write */
    if (seeding.has_other_roots && settings.on_start)
        settings.on_start();
    pause_start(self, event);
    roots_hold(self, stop_and_seed, &seeding);
    pthread_setcancelstate(cancel_state, NULL);
}
