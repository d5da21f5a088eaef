/* Finds most of what a major collection would, while the program runs.
 *
 * Note [Concurrent marking]. A black object will survive the next major collection, which need not
 * trace it. Each reference in one points at a black object, or lies on a dirty card, unless the
 * object is still on the grey stack. The barrier dirties the card of a store. So does the marker,
 * where it meets a reference that it may not follow: to an object that can move or die before then,
 * is weak, or needs the program's code to be scanned. The cards of an unlogged page are dirtied
 * only as the next collection begins: see Note [Unlogged pages]. A conservative heap has no
 * barrier, so there all this holds on guarded pages alone: see Note [Rescanning] for the others.
 *
 * The collection starts with the black objects marked, and takes the grey stack and the dirty cards
 * as further roots. All else is as in any major collection. Roots need no barrier, then, and what
 * the marker is given to start from is only a hint: any words will do, or none.
 *
 * One thread at a time may call these: gc/background.h sees to that. */
#pragma once

#include "gc/tracer.h"

/* False if there is no memory. */
bool concurrent_begin(void);

/* Words that may be references, as a word_range_fn and as a visitor. */
void concurrent_add_roots(const word *begin, const word *end, void *unused);
extern HIDDEN yak_visitor concurrent_root_visitor;

/* Each takes microseconds. The first says whether there was any work. */
bool concurrent_advance(void);
void concurrent_seed_page(size_t page_number);
size_t concurrent_revisit_page(size_t page_number); /* returns the number of cards cleaned */

/* In a conservative heap, before the program frees the object. */
void concurrent_forget_large(const struct page *page);

/* For a failure after which the invariant may not hold. */
void concurrent_abort(void);
bool concurrent_is_spoilt(void);

/* Any thread may ask. */
size_t concurrent_black_bytes(void);

/* The major collection's part. The first takes the place of cycle_condemn_all. The second comes
 * before anything is marked, and returns the number of jobs for tracer_drain_jobs. */
void concurrent_condemn(struct cycle *cycle, struct owner *owner);
size_t concurrent_hand_over(struct cycle *cycle);
void concurrent_run_job(struct tracer *tracer, size_t job);

/* Forgets all that was found, used or not. */
void concurrent_end(void);
