/* What a binding tells the collector: where the roots are, how written objects are found, and what
 * weak references and finalizers mean. It decides nothing about when or what to collect.
 *
 * Each library defines `binding` once. A hook that is marked optional may be NULL. */
#pragma once

#include "gc/policy.h"
#include "stackscan/thread.h"

struct attempt;
struct collection;
struct increment;
struct marker;
struct root_finder;
struct tracer;

/* The moments of a collection that a binding may need to know of. */
enum collection_step {
    STEP_STOPPED, /* nothing is condemned yet */
    STEP_SWEPT,   /* the world is about to resume */
    STEP_RESUMED  /* the world lock is still held */
};

struct binding {
    /* Whether the program reports its stores. If not, any old object may have been written. */
    bool has_barrier;
    /* Whether only the program's own threads may lead a collection, for its callbacks' sake. */
    bool needs_mutator_thread;

    /* Adds what the program has set, and whether the next collection must be major. Any thread may
     * call it, at any time. */
    void (*describe)(struct policy_settings *settings, struct heap_statistics *statistics);

    /* Both optional. The first runs under the world lock, before the stop, and may refuse. */
    bool (*begin)(struct collection *collection);
    void (*notify)(struct collection *collection, enum collection_step step);

    /* Optional. Lists the roots in loaded libraries before each stop. The pause then holds the
     * loader's lock, so that the list stays true. */
    void (*list_roots)(void);

    /* In a stopped world. The first is for concurrent_take_roots. The second marks all that
     * survives: from the roots and the written objects, and then for weak references and
     * finalizers. */
    void (*show_roots)(struct marker *marker);
    void (*mark)(struct collection *collection, struct tracer *tracer);

    /* For a snapshot. The first is optional, and runs under the world lock before the stop. The
     * second shows every root, in the stopped world. */
    void (*begin_snapshot)(void);
    void (*find_roots)(struct root_finder *finder);

    /* For any marker. Shades what the black objects on those pages may have been given since they
     * were scanned. Returns a measure of how much had been written. */
    size_t (*preclean)(struct marker *marker, size_t first_page, size_t end_page);

    /* Optional. Some microseconds of the binding's own background work; returns whether it had any.
     */
    bool (*tidy)(void);

    /* Optional: both, as in gc/incremental.h. Without them the remark is a major collection. */
    void (*increment)(struct increment *increment);
    void (*cancel_increments)(void);

    /* Optional, and needed with `increment`: as in gc/survey.h. */
    void (*start_survey)(void);

    /* cycle_sweep, or a function that also moves survivors and updates the remembered sets. */
    void (*sweep)(struct cycle *cycle);
    /* Optional: both, as in gc/compact.h. */
    bool (*compaction_pays)(void);
    size_t (*compact)(struct allocator *self, enum compaction how);
    /* Checks at least what verify_pages in gc/verify.h does. */
    void (*verify)(const struct thread *self, const char *when);

    /* Optional, as in regions/evacuate.h. Without them a collection frees each region. */
    void (*start_epoch)(struct thread *self);
    bool (*end_epoch)(struct thread *self, const struct stack_view *view, yak_event *event);

    /* These hold no lock, and may run the program's code. The second is optional, and asks the
     * program to free blocks: enough for the attempt, or with NULL about half of them. */
    void (*run_finalizers)(struct thread *self);
    void (*free_blocks)(struct attempt *attempt);

    /* Returns the calling thread, attached. Else it reports an error and returns NULL. */
    struct thread *(*require_thread)(const char *action);
    /* Optional, under the world lock. The first is false for want of memory. */
    bool (*adopt_thread)(struct thread *self);
    void (*forget_thread)(struct thread *thread);
    /* Optional. Under the world lock, before the program's filter: see Note [Filters]. */
    void (*before_filter)(void);
    /* In the child of a fork, under the world lock, while the threads that are gone are listed. */
    void (*after_fork)(void);
};

extern HIDDEN const struct binding binding;
