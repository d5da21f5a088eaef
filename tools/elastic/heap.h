/* One process's heap, as its manager knows it.
 *
 * Note [Claims]. A heap's claim is the most that it can be holding: a lower limit counts only once
 * the heap has answered it, and a higher one as soon as it is sent. Limits are raised only by what
 * no heap claims, so the sum stays in the budget however late the answers come. */
#pragma once

#include "tools/elastic/state.h"
#include "tools/figures/shares.h"

#include <sys/types.h>

/* What a heap is told. */
struct grant {
    double limit;    /* on its pages */
    double headroom; /* by which it may grow from one major collection to the next */
    double spare;    /* that it may take beyond the limit if the manager dies */
};

struct heap {
    int channel;
    pid_t pid;
    struct state state;
    double outside, least_outside; /* the process's memory beside the heap */
    struct grant grant;            /* as last sent */
    double most_sent;              /* of the limits that it has not answered */
    double requests;               /* the number sent */
    double last_change;            /* the number of the last one that was no question */
    double raised_ns;              /* when its limit was last raised */
    unsigned silent_steps;
    /* Its allocated_bytes at the last major collection, order and step. */
    double allocated_at_major, allocated_at_order, allocated_at_step;
    enum share_action last_order;
    bool is_idle;    /* it allocated nothing in the last step */
    bool is_refused; /* it waits for memory that there is not */
};

/* NULL if the listener has no connection waiting. */
struct heap *heap_accept(int listener);
void heap_destroy(struct heap *heap);

/* Takes in what it has sent. False once it has gone. */
bool heap_listen(struct heap *heap);

/* Once a step. The answer comes later. */
void heap_ask_state(struct heap *heap);

void heap_grant(struct heap *heap, struct grant grant);
void heap_order(struct heap *heap, enum share_action collection);

/* Whether its state shows the last grant and the last order as received. */
bool heap_has_answered(const struct heap *heap);

/* The same, and no order is still being carried out. */
bool heap_is_settled(const struct heap *heap);

static inline bool heap_is_waiting(const struct heap *heap) {
    return heap->state.needed_bytes > 0 && heap_is_settled(heap);
}

double heap_claim(const struct heap *heap);

/* What a major collection would leave of it. */
double heap_live_bytes(const struct heap *heap);

/* The headroom that it would take unmanaged, and the least with which it is worth running. */
double heap_own_headroom(const struct heap *heap);
double heap_least_headroom(const struct heap *heap);

/* The pages that it takes to hold so much, and to allocate so much beside it. */
double heap_pages_for(const struct heap *heap, double live_bytes, double headroom);
