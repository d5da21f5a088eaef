/* Marks the objects on a cycle's pages that its roots reach. It never leaves those pages. */
#pragma once

#include "gc/cycle.h"
#include "gc/scan.h"

#define TRACER_STACK_SIZE 512

/* One thread's share of the work. It lives on that thread's stack. */
struct tracer {
    yak_visitor visitor; /* marks the slots that it is shown, and updates them after a move */
    struct cycle *cycle;
    bool is_parallel;
    size_t clock_step; /* at which it next looks at the cycle's deadline */
    size_t depth;
    uintptr_t stack[TRACER_STACK_SIZE];
};

void tracer_begin(struct tracer *tracer, struct cycle *cycle);

/* Roots. They have the forms of word_range_fn and card_fn. */
void tracer_mark_range(const word *begin, const word *end, void *tracer);
void tracer_mark_card(word *card, void *context);

/* Marks the object that the word points into, at any offset. */
void tracer_mark_word(struct tracer *tracer, uintptr_t value);

/* These scan the words as they would those of an object. The second neither marks the object
 * itself nor needs it to be condemned, and is only for ambiguous words. */
void tracer_scan_words(struct tracer *tracer, const word *begin, const word *end);
void tracer_scan_object(struct tracer *tracer, struct object object);

/* Marks the pinned objects on the condemned pages, and keeps them in place. */
void tracer_mark_pinned(struct tracer *tracer);

/* Marks everything that the roots given so far reach, ephemerons' values included. The cycle's
 * deadline applies to this one call. */
void tracer_drain(struct tracer *tracer);

/* The same, with more roots: each job below `count` is run once, by any marker. */
void tracer_drain_jobs(struct tracer *tracer, size_t count,
                       void (*run_job)(struct tracer *tracer, size_t job));
