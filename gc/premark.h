/* Finds most of what a major collection would, while the program runs.
 *
 * Note [Premarked]. A black object will survive the next major collection, which need not trace it.
 * Each reference in one points at a black object, or lies on a dirty card, unless the object is
 * still on the grey stack. The barrier dirties the card of a store. So does the marker, where it
 * meets a reference that it may not follow: to an object that can move or die before then, is weak,
 * or needs the program's code to be scanned. The cards of a lax page are dirtied only as the next
 * collection begins: see Note [Lax]. A conservative heap has no barrier, so there all this holds on
 * guarded pages alone: see Note [Sifted] for the others.
 *
 * The collection starts with the black objects marked, and takes the grey stack and the dirty cards
 * as further roots. All else is as in any major collection. Roots need no barrier, then, and what
 * the marker is given to start from is only a hint: any words will do, or none.
 *
 * One thread at a time may call these: gc/background.h sees to that. */
#pragma once

#include "gc/tracer.h"

/* False if there is no memory. */
bool premark_begin(void);

/* Words that may be references, as a word_range_fn and as a visitor. */
void premark_seed_range(const word *begin, const word *end, void *unused);
extern HIDDEN yak_visitor premark_seeder;

/* Each takes microseconds. The first says whether there was any work. */
bool premark_advance(void);
void premark_seed_page(size_t page_number);
size_t premark_revisit_page(size_t page_number); /* returns the number of cards cleaned */

/* In a conservative heap, before the program frees the object. */
void premark_forget_large(const struct page *page);

/* For a failure after which the invariant may not hold. */
void premark_spoil(void);
bool premark_is_spoilt(void);

/* Any thread may ask. */
size_t premark_black_bytes(void);

/* The major collection's part. The first takes the place of cycle_condemn_all. The second comes
 * before anything is marked, and returns the number of jobs for tracer_drain_jobs. */
void premark_condemn(struct cycle *cycle, struct owner *owner);
size_t premark_hand_over(struct cycle *cycle);
void premark_run_job(struct tracer *tracer, size_t job);

/* Forgets all that was found, used or not. */
void premark_end(void);
