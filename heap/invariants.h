/* The colours, the invariants and the phases. Read this page first. The terms are those of The
 * Garbage Collection Handbook (Jones, Hosking and Moss).
 *
 * SPACES. An object lies in a cell of a page, and holds references in slots. Each page belongs to
 * one owner: the control space, or the region of one open epoch. A region's ancestors outlive it,
 * and the control space outlives all. An object is young from its allocation until it survives a
 * collection. Its live bit is then set, and it is old.
 *
 * COLOURS. A cycle (gc/cycle.h) condemns some pages, and colours the objects on them.
 *   white  Its mark byte is 0. It is freed if it is still white when marking ends.
 *   grey   It is marked, and waits on a mark stack to be scanned.
 *   black  It is marked and scanned. Objects on other pages count as black.
 * The concurrent marker keeps its marks in BITS_BLACK instead, because minor collections use the
 * mark bytes meanwhile. The remark makes those bits the live bits.
 *
 * INVARIANTS. They hold whenever a mutator runs.
 *   1. Every reference in an allocated object points at an allocated object. A free cell may hold
 *      anything, so an ambiguous word is checked before it is believed: see Note [Allocated].
 *   2. With a write barrier, a remembered set holds each reference into a region from an owner that
 *      may outlive it. It also holds each from an old object to a young one, unless that lies on an
 *      unlogged page, which is scanned instead: see Note [Remembered]. Without a barrier, such
 *      references lie on pages that are not write-protected, which are all scanned.
 *   3. During concurrent marking, a reference from a black object to a white one lies on a dirty
 *      card or an unlogged page. Without a barrier, any page that is not write-protected will do.
 *      This is incremental update: see Note [Concurrent marking].
 *   4. An object never moves while an ambiguous root or a pin points at it. An allocation buffer
 *      keeps its page while its thread may hold a copy of the cursor: see Note [Stopped anywhere].
 *   5. A stopped thread holds no lock that the collector needs: see Note [Locks].
 *
 * PHASES. They tell how far the next major collection has come.
 *
 *   IDLE --initial mark--> MARKING --no work left--> MARKED --remark--> SWEEPING --> IDLE
 *                             ^                      |  | ^                           | ^
 *                             '---- out of time -----'  v |                           v |
 *                                                     CLEARING                    COMPACTING
 *
 * With a write barrier, minor collections and epochs go on in every phase. The steps that need a
 * stopped world are increments, which follow a minor collection in its pause: see
 * gc/incremental.h. Without a barrier the remark is a whole major collection that starts from the
 * marker's work, and leads straight to IDLE.
 *
 * A major collection that marks everything in its pause may come in any phase, and ends in IDLE.
 * Only that leads out of ABORTED. */
#pragma once

#include "base/compiler.h"

/* The barrier dirties cards in those from PHASE_MARKING on. */
enum phase {
    PHASE_IDLE,
    PHASE_SWEEPING,   /* the live bits are new, and pages' counts may still be too high */
    PHASE_MARKING,    /* a worker marks between pauses, and allocations assist it */
    PHASE_MARKED,     /* the marker can do no more outside a pause */
    PHASE_CLEARING,   /* what is white is dead: weak references are cleared, and finalizers found */
    PHASE_COMPACTING, /* sparse pages are evacuated, a few in each pause */
    PHASE_ABORTED     /* invariant 3 may not hold, so the marker's work will be thrown away */
};

/* Between pauses it can only go from MARKING to MARKED, or to ABORTED. */
extern HIDDEN _Atomic enum phase gc_phase;
