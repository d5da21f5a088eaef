/* Marks most of what a major collection would, while the program runs. heap/invariants.h has the
 * phases, and gc/marker.h says which threads may mark.
 *
 * Note [Concurrent marking]. A black object will survive the remark, which need not trace it. Each
 * reference in one points at a black object or lies in a dirty slot, unless the object is still
 * grey. The write barrier dirties the slot of a store. So does the marker, where it meets a
 * reference that it may not follow yet: to an object that can move or die before the remark. The
 * slots of an unlogged page are dirtied only as the next collection begins. Without a barrier, the
 * remark rescans the black objects on every page that may have been written.
 *
 * When no object is grey, the marker precleans: it passes over the dirty cards, to leave few for
 * the remark. That takes the roots again, so they need no barrier. Those of the initial mark are
 * only a hint: any words will do, or none. */
#pragma once

#include "gc/marker.h"
#include "gc/tracer.h"
#include "heap/invariants.h"

/* The initial mark, in a stopped world. False if there is no memory. */
bool concurrent_start(void);

/* In a stopped world: calls `show`, which gives the marker roots. Words that may be references go
 * to concurrent_add_roots, which is a word_range_fn. */
void concurrent_take_roots(void (*show)(struct marker *marker));
void concurrent_add_roots(const word *begin, const word *end, void *unused);

/* Takes microseconds, and returns whether marking is still under way. */
bool concurrent_step(void);

/* The same for a mutator, which assists until `is_enough` of the bytes that it has shaded. */
void concurrent_assist(bool (*is_enough)(size_t bytes, void *context), void *context);

/* The part of marker_black_bytes that was shaded in assists. */
size_t concurrent_assisted_bytes(void);

/* In a stopped world, with a barrier: marks until the deadline, and calls trace functions too.
 * Objects that were written are traced again only with `cleans_cards`.
 * Returns whether it ran out of work. Otherwise the phase is PHASE_MARKING or PHASE_ABORTED. */
bool concurrent_drain(bool cleans_cards, bool may_use_workers, uint64_t deadline_ns);

/* After a drain that ran out of work, and with the same result. A slot that was weak or conditional
 * may have become strong with no barrier, as when its key was set to NULL. So this traces each
 * holder that would have an entry cleared, once more. */
bool concurrent_retrace_holders(bool may_use_workers, uint64_t deadline_ns);

/* The preclean hook of a binding with a barrier. */
size_t concurrent_clean_cards(struct marker *marker, size_t first_page, size_t end_page);

/* Between these, no thread marks. Under the world lock. */
void concurrent_hold(void);
void concurrent_release(void);

/* While held, before the program frees the object itself. */
void concurrent_forget_large(const struct page *page);

/* The remark without a barrier. The first takes the place of condemning the control space. The
 * jobs, for tracer_drain_jobs, scan the dirty cards. */
void concurrent_hand_over(struct cycle *cycle);
size_t concurrent_job_count(void);
void concurrent_run_job(struct tracer *tracer, size_t job);

/* Forgets all that was found, used or not, and returns to PHASE_IDLE. */
void concurrent_end(void);
