/* The drop-in's side of threads coming and going, of fork, and of epochs. */
#include "runtime-glue/common/door.h"

#include "base/os.h"
#include "gc/protection.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/collection.h"
#include "runtime-glue/libgc/epochs.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/start.h"

static bool adopt_thread(struct thread *self) {
    self->client = os_map(sizeof *self->client);
    return self->client;
}

static void forget_thread(struct thread *thread) {
    if (thread == start_first_thread)
        start_first_thread = NULL;
    if (thread->client)
        freed_share_all(thread->client);
    os_unmap(thread->client, sizeof *thread->client);
}

static void after_fork_in_child(void) {
    protection_drop_all();
    collection_forget_pending();
}

static void report_leaks(void) {
    if (GC_find_leak)
        GC_gcollect();
}

const struct door door = {.require_thread = epochs_require_thread,
                          .end_epochs = epochs_end_from,
                          .collect_for_room = collection_make_room,
                          .obey = collection_obey,
                          .follow_order = finalizers_dispatch,
                          .count_due_finalizers = finalizers_due_count,
                          .adopt_thread = adopt_thread,
                          .forget_thread = forget_thread,
                          .after_fork_in_child = after_fork_in_child,
                          .report_leaks = report_leaks};
