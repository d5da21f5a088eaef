/* The drop-in's binding: libgc's roots, callbacks and knobs, with no write barrier. */
#include "gc/binding.h"

#include "base/options.h"
#include "base/os.h"
#include "gc/concurrent.h"
#include "gc/pause.h"
#include "gc/verify.h"
#include "gc/workers.h"
#include "runtime-glue/guile/names.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/disclaim.h"
#include "runtime-glue/libgc/escapes.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/links.h"
#include "runtime-glue/libgc/liveness.h"
#include "runtime-glue/libgc/marking.h"
#include "runtime-glue/libgc/protection.h"
#include "runtime-glue/libgc/rescan.h"
#include "runtime-glue/libgc/roots.h"
#include "runtime-glue/libgc/settings.h"
#include "runtime-glue/libgc/start.h"
#include "runtime-glue/libgc/statistics.h"
#include "stackscan/stack.h"
#include "stackscan/unwind.h"

/* libgc's rule counts an object without references for an eighth of its size. The base pays for the
 * fixed cost of a collection. */
#define UNSCANNED_PERCENT 12
#define BASE_HEADROOM (5 * MIB)

static bool calls_roots_callback; /* in the initial mark or the snapshot that is under way */

static void describe(struct policy_settings *policy, struct heap_statistics *statistics) {
    policy->min_heap = max_size(policy->min_heap, LOAD_RELAXED(settings.least_heap));
    policy->base_headroom = BASE_HEADROOM;
    policy->divisor = max_size(LOAD_RELAXED(GC_free_space_divisor), 1);
    policy->unscanned_percent = UNSCANNED_PERCENT;
    policy->least_allocation = LOAD_RELAXED(settings.least_allocation);
    policy->most_minors = (size_t)LOAD_RELAXED(GC_full_freq);
    policy->is_manual = LOAD_RELAXED(GC_dont_gc) || LOAD_RELAXED(settings.is_manual);
    statistics->root_bytes = roots_bytes();
    statistics->needs_major = liveness_major_reason();
}

/* ---- The program's callbacks ---- */

static void announce(GC_EventType step) {
    if (settings.on_collection_event)
        settings.on_collection_event(step);
}

static void announce_threads(const struct thread *self, GC_EventType step) {
    FOR_EACH_THREAD (thread)
        if (thread != self && settings.on_thread_event)
            settings.on_thread_event(step, (void *)thread->handle);
}

static void describe_mode(yak_event *event) {
    const char *obstacle = liveness_major_reason();
    bool is_generational = options_mode == MODE_GENERATIONAL && !obstacle;
    if (is_generational)
        obstacle = protection_refusal();
    event->mode = is_generational ? "generational" : "full";
    const char *choice =
        options_mode == MODE_AUTO ? "there is no write barrier" : "the mode option";
    event->mode_reason = obstacle ? obstacle : choice;
}

/* Programs pair the start callback with the roots callback. They may pair it with the events too,
 * which would be untrue of a pause that collects nothing, so then that calls neither. */
static void begin_without_collecting(void) {
    calls_roots_callback = settings_has_roots_callback() && !settings.on_collection_event;
    if (calls_roots_callback && settings.on_start)
        settings.on_start();
}

static bool begin(struct collection *collection) {
    if (collection->event.kind == YAK_EVENT_MARK) {
        begin_without_collecting();
        return true;
    }
    if (collection->is_automatic && !options.stress)
        collection->should_stop = settings.should_stop;
    if (collection->should_stop == settings_never_stop)
        collection->should_stop = NULL;
    if (GC_dont_gc || (GC_find_leak && collection->outcome.ends_epoch) ||
        (collection->should_stop && collection->should_stop()))
        return false;
    announce(GC_EVENT_START);
    if (settings.on_start)
        settings.on_start();
    toggles_ask_program();
    announce(GC_EVENT_PRE_STOP_WORLD);
    escapes_begin(collection);
    return true;
}

static void show_roots(struct marker *marker) {
    (void)marker;
    rescan_begin_marking();
    roots_each_range(concurrent_add_roots);
    FOR_EACH_THREAD (thread)
        stack_each_range(thread, concurrent_add_roots, NULL);
    if (calls_roots_callback)
        marking_push_other_roots(NULL);
}

static void find_roots(struct root_finder *finder) {
    finder->skips_callback = !calls_roots_callback;
    liveness_find_roots(finder);
}

static void mark(struct collection *collection, struct tracer *tracer) {
    STORE_RELAXED(marking_is_remark, collection->outcome.is_remark);
    announce(GC_EVENT_MARK_START);
    liveness_mark(collection, tracer);
    escapes_find(tracer->cycle);
    announce(GC_EVENT_MARK_END);
    STORE_RELAXED(marking_is_remark, false);
}

/* Write protection costs page faults, which only frequent rescans of the old objects repay. */
static void notify(struct collection *collection, enum collection_step step) {
    if (step == STEP_STOPPED) {
        announce_threads(collection->self, GC_EVENT_THREAD_SUSPENDED);
        announce(GC_EVENT_POST_STOP_WORLD);
    } else if (step == STEP_SWEPT) {
        rescan_end_marking();
        protection_update((!collection->is_major || collection->outcome.is_remark) &&
                          (options_mode == MODE_AUTO ? collection->outcome.ends_epoch
                                                     : options_mode == MODE_GENERATIONAL));
        statistics_after_collection(collection);
        announce(GC_EVENT_PRE_START_WORLD);
    } else {
        escapes_log(&collection->event);
        if (collection->event.premarked_bytes)
            workers_wake();
        announce_threads(collection->self, GC_EVENT_THREAD_UNSUSPENDED);
        announce(GC_EVENT_POST_START_WORLD);
        describe_mode(&collection->event);
        announce(GC_EVENT_RECLAIM_START);
        disclaim_release(collection->self);
        finalizers_report();
        announce(GC_EVENT_RECLAIM_END);
        announce(GC_EVENT_END);
        if (settings.dumps_regularly)
            GC_dump();
        if (settings.prints_stats)
            statistics_print(&collection->event);
    }
}

/* ---- Threads ---- */

static void call_each_narrowing_function(void) {
    yak_epoch_run(NULL, NULL, NULL);
    yak_epoch_end((yak_epoch){0});
}

static void learn_callers(void) {
    PRESERVE_ERRNO;
    caller_learn(call_each_narrowing_function);
    if (guile_is_loaded())
        kinds[KIND_NORMAL].shape.label = guile_label;
}

/* Only epochs and snapshots come here, so a program without them is spared libunwind. */
static struct thread *require_thread(const char *action) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)action;
    pthread_once(&once, learn_callers);
    return start_require_thread();
}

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

static void close_record(void) {
    concurrent_hold();
    protection_drop_all();
    rescan_end_marking();
    concurrent_release();
}

const struct binding binding = {.needs_mutator_thread = true,
                                .describe = describe,
                                .begin = begin,
                                .notify = notify,
                                .list_roots = roots_list,
                                .show_roots = show_roots,
                                .mark = mark,
                                .begin_snapshot = begin_without_collecting,
                                .find_roots = find_roots,
                                .preclean = rescan_preclean,
                                .tidy = rescan_lift_some_protection,
                                .sweep = cycle_sweep,
                                .verify = verify_pages,
                                .run_finalizers = finalizers_dispatch,
                                .require_thread = require_thread,
                                .adopt_thread = adopt_thread,
                                .forget_thread = forget_thread,
                                .before_filter = close_record,
                                .after_fork = close_record};
