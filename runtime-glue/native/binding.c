/* libyak's binding: registered roots, precise layouts, an inline write barrier, and ephemerons. */
#include "gc/binding.h"

#include "barrier/barrier.h"
#include "barrier/remembered.h"
#include "base/options.h"
#include "gc/collect.h"
#include "gc/compact.h"
#include "gc/concurrent.h"
#include "gc/finalizer.h"
#include "gc/finalizer_pressure.h"
#include "gc/incremental.h"
#include "gc/observers.h"
#include "gc/promote.h"
#include "gc/roots.h"
#include "gc/survey.h"
#include "gc/verify.h"
#include "gc/weak.h"
#include "regions/evacuate.h"
#include "regions/placement.h"
#include "runtime-glue/native/blocks.h"
#include "stackscan/world.h"

ALLOCATOR_DEFINE_BUFFERS(PLACE_COUNT *INLINE_BUFFER_LIMIT);

/* A runtime's scripts may wait for an old object to be finalized, and allocate only garbage
 * meanwhile. So with an observer a major collection comes in any case, once minor ones have cleared
 * this many times the old data. */
enum {
    TURNOVER = 64
};

static size_t disabled_count;

void yak_collections_disable(void) {
    ADD_RELAXED(disabled_count, 1);
}

int yak_collections_enable(void) {
    size_t count = LOAD_RELAXED(disabled_count);
    while (count && !__atomic_compare_exchange_n(&disabled_count, &count, count - 1, true,
                                                 __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
    return count ? 0 : report_error("cannot enable collections: they are not disabled");
}

static void describe(struct policy_settings *settings, struct heap_statistics *statistics) {
    settings->is_manual = LOAD_RELAXED(disabled_count);
    if (observers_exist())
        settings->most_minors = TURNOVER * statistics->old_bytes / max_size(settings->nursery, 1);
    statistics->needs_major = LOAD_RELAXED(remembered_young_is_unknown);
}

static void mark_from_remembered_slots(struct tracer *tracer, size_t job) {
    remembered_each_young_card(job, tracer_mark_card, tracer);
}

static void mark(struct collection *collection, struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    unlogged_catch_up(&cycle->condemned);
    roots_visit_all_but(NULL, (struct root_sink){&tracer->visitor, tracer_mark_range, tracer});
    tracer_mark_pinned(tracer);
    collect_note_roots_done(collection, cycle);
    if (!collection->is_major)
        tracer_drain_jobs(tracer, remembered_young_job_count(), mark_from_remembered_slots);
    else
        tracer_drain(tracer);

    weak_clear(&tracer->visitor, !cycle->has_finalizers);
    if (cycle->has_finalizers) {
        finalizer_resurrect(cycle, &tracer->visitor);
        tracer_drain(tracer);
        weak_clear(&tracer->visitor, true);
    }
}

static void run_finalizers(struct thread *self) {
    if (options.manual_finalizers || !finalizer_counts.due)
        return;
    if (yak_is_critical())
        world_want_safepoint(self);
    else
        finalizer_run_due(self);
}

/* A thread that is gone may have been between a store and its barrier. glibc will reuse its stack,
 * unless that is the main one. */
static void after_fork(void) {
    FOR_EACH_THREAD (thread) {
        if (pthread_equal(thread->handle, pthread_self()))
            continue;
        remembered_young_is_unknown = true;
        if (!thread->stack.can_grow)
            roots_forget_within(thread->stack.low, thread->stack.high);
    }
}

const struct binding binding = {.has_barrier = true,
                                .describe = describe,
                                .show_roots = incremental_show_roots,
                                .mark = mark,
                                .find_roots = roots_find_all,
                                .preclean = concurrent_clean_cards,
                                .increment = incremental_advance,
                                .cancel_increments = incremental_cancel,
                                .start_survey = survey_start,
                                .sweep = promote_and_sweep,
                                .compaction_pays = compaction_pays,
                                .compact = compact,
                                .verify = verify_heap,
                                .start_epoch = placement_start_epoch,
                                .end_epoch = evacuate_region,
                                .run_finalizers = run_finalizers,
                                .free_blocks = blocks_free_for,
                                .require_thread = thread_require,
                                .after_fork = after_fork};
