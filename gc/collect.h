/* The one path by which every binding collects.
 *
 * A minor collection condemns the pages that hold young objects. Old objects on them start out
 * marked, and the binding adds the old objects that were written as roots. A major collection
 * condemns every page, regions included, and may then compact. What survives either kind is old. */
#pragma once

#include "gc/policy.h"
#include "stackscan/thread.h"

/* An allocation on its slow path. A collection can take the memory for it before the world resumes,
 * so that no other thread gets there first. */
struct attempt {
    struct thread *thread;
    struct request request;
    void *object;       /* a small one */
    struct page *pages; /* of a large one */
};

static inline bool attempt_has_memory(const struct attempt *attempt) {
    return attempt->object || attempt->pages;
}

/* Tries to take the memory without collecting, and returns whether it has it. */
bool attempt_now(struct attempt *attempt);

struct collection {
    /* The caller sets the kind and the cause, or neither if the policy is to decide. The kind
     * YAK_EVENT_EPOCH also frees the thread's innermost region. */
    yak_event event;
    bool is_automatic; /* it may be a remark or be abandoned, and so may keep floating garbage */
    bool is_major;     /* the end of an epoch may be major too */
    enum compaction compaction;
    bool merges_regions; /* into the control space, where their pages can be shared */
    bool surveys_regions, starts_marking;
    bool releases_memory; /* the free pages beyond min_heap go back at once */
    bool leaves_finalizers;
    bool advances_marking;    /* starts it or adds an increment, whatever the policy would do */
    struct attempt *attempt;  /* optional: there is no collection if it finds memory without one */
    int (*should_stop)(void); /* optional: see cycle_abandon */
    void (*before_resume)(struct thread *self); /* optional */

    /* collect fills these in. */
    struct thread *self;
    struct collection_outcome outcome;
    yak_escape escape;
    bool has_workers, is_abandoned;
};

/* For a binding with a barrier, once it has marked the roots. An automatic collection has only so
 * long from then on. It then keeps all that it has condemned, and counts as a minor one. */
void collect_note_roots_done(struct collection *collection, struct cycle *cycle);

/* Returns whether the collection ran. Hold no lock: it may run handlers and finalizers. The thread
 * is scanned as of `view`, or of this call if that is NULL. */
bool collect(struct thread *self, const struct stack_view *view, struct collection *collection);

/* Before an allocation takes that much more memory: runs the pause or the assists that the policy
 * calls for, if any. In a critical section it leaves that to the second, at the next safepoint. */
void collect_if_due(struct thread *self, size_t bytes);
void collect_if_owed(struct thread *self);

/* Collects, ever harder, until the attempt has its memory or nothing is left to try. */
void collect_for_attempt(struct attempt *attempt);
