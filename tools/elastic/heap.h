/* One process's heap, as its manager knows it.
 *
 * Note [Claims]. A heap's claim is the most that it can be holding: a lower limit counts only once
 * the heap has answered it, and a higher one as soon as it is sent. Limits are raised only by what
 * no heap claims, so the sum stays in the budget however late the answers come. */
#pragma once

#include "tools/elastic/forecast.h"
#include "tools/elastic/job.h"
#include "tools/elastic/solver.h"

struct heap {
    struct job *job;
    int channel;
    pid_t pid;
    struct state state;
    struct forecast forecast;
    double outside, least_outside; /* the process's memory beside the heap */
    double limit, spare;           /* as last sent */
    double most_sent;              /* of the limits that it has not answered */
    double requests,
        last_change; /* the number sent, and that of the last one that was no question */
    double allocated_at_collection, allocated_at_compaction;
    unsigned silent_steps;
    enum action action; /* the last in the journal */
};

/* NULL if the listener has no connection waiting. */
struct heap *heap_accept(struct job *job);
void heap_destroy(struct heap *heap);

/* Takes in what it has sent. False once it has gone. */
bool heap_listen(struct heap *heap, struct accuracy accuracies[FORECAST_KINDS]);

void heap_ask_state(struct heap *heap);
void heap_set_limit(struct heap *heap, double limit, double spare);
void heap_order(struct heap *heap, enum action collection);

/* Its state is yet to show the effects of a request. */
bool heap_is_busy(const struct heap *heap);

double heap_claim(const struct heap *heap);

static inline bool heap_is_waiting(const struct heap *heap) {
    return heap->state.needed_bytes > 0 && !heap_is_busy(heap);
}
