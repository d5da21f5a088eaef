/* Marks most of what a major collection would, while the program runs. heap/invariants.h has the
 * phases.
 *
 * Note [Concurrent marking]. A black object will survive the remark, which need not trace it. Each
 * reference in one points at a black object or lies on a dirty card, unless the object is still
 * grey. The write barrier dirties the card of a store. So does the marker, where it meets a
 * reference that it may not follow: to an object that can move or die before the remark, is weak,
 * or needs the program's code to be scanned. The cards of an unlogged page are dirtied only as the
 * next collection begins. Without a barrier, the remark rescans the black objects instead.
 *
 * The remark starts with the black objects marked, and takes the grey stack and the dirty cards as
 * further roots. All else is as in any major collection. So roots need no barrier, and those of the
 * initial mark are only a hint: any words will do, or none.
 *
 * One thread at a time may call these: a worker in its background work, or one that has called
 * workers_hold. */
#pragma once

#include "gc/tracer.h"
#include "heap/invariants.h"

/* The initial mark, in a stopped world. It also sends a marker that has caught up back to work.
 * False if there is no memory. */
bool concurrent_start(void);

/* Words that may be references, as a word_range_fn and as a visitor. */
void concurrent_add_roots(const word *begin, const word *end, void *unused);
extern HIDDEN yak_visitor concurrent_root_visitor;

/* Takes microseconds, and returns whether there was any work. */
bool concurrent_step(void);

/* Scans grey objects for that long, in a pause. */
void concurrent_assist(uint64_t most_ns);

/* Under the world lock, while the program runs: does about that much of the marker's work. */
void concurrent_take_turn(size_t bytes);

/* For a binding's preclean hook. The first is that hook, for a binding with a barrier. */
size_t concurrent_clean_cards(size_t page_number);
void concurrent_shade(const word *begin, const word *end, void *unused);

/* Without a barrier: a bit for each granule of the heap that is part of a black object. */
extern HIDDEN uint64_t *concurrent_black_map;

/* Before the program frees the object itself. */
void concurrent_forget_large(const struct page *page);

/* For a failure after which the invariant may not hold. */
void concurrent_abort(void);

/* Any thread may ask. */
size_t concurrent_black_bytes(void);

/* The remark. The first takes the place of cycle_condemn_all, and the second follows it. The jobs,
 * for tracer_drain_jobs, scan the dirty cards. */
void concurrent_condemn(struct cycle *cycle, struct owner *owner);
void concurrent_hand_over(struct cycle *cycle);
size_t concurrent_job_count(void);
void concurrent_run_job(struct tracer *tracer, size_t job);

/* Forgets all that was found, used or not, and returns to PHASE_IDLE. */
void concurrent_end(void);
