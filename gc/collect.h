/* Minor and major collections.
 *
 * A minor collection condemns the pages that buffers have used in the generational owners. Old
 * objects there start out marked, other regions are not traced, and remembered slots stand in for
 * both. Its survivors may move: see Note [Nursery]. A major collection condemns every page, regions
 * included, and may then compact. Whatever survives either kind is old. */
#pragma once

#include "gc/compact.h"
#include "stackscan/thread.h"

struct collection {
    bool is_major;
    bool is_routine; /* may spare what was premarked, though it has died since */
    enum compaction compaction;
    const char *cause;
    /* These run at the start of the pause, and at its end, before any other thread can take the
     * memory. Either may be NULL. */
    void (*before_marking)(void);
    void (*before_resume)(void *context);
    void *context;
};

/* These hold no lock on entry, and may run the program's handlers and finalizers. */
void collect(struct thread *self, const struct stack_view *view, struct collection collection);

/* The same for a caller that has taken the world lock, which this gives up. */
void collect_locked(struct thread *self, struct collection collection);

/* Collects if sizing still calls for it once this thread has the world lock. */
void collect_if_needed(struct thread *self, const struct stack_view *view);

/* For before_resume: gives back the free pages beyond min_heap. */
void collect_release_spare_pages(void *unused);
