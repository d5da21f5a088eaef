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
 * mark bytes meanwhile. The remark turns those bits into marks.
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
 *   IDLE --initial mark--> MARKING --no work left--> MARKED --remark--> IDLE
 *                           |   ^---- more roots -----'|
 *                           '--> ABORTED <-------------'
 *
 * A major collection may come in any phase, and always ends in IDLE. It is a remark if it starts
 * from the concurrent marker's work, and otherwise marks everything in its pause. With a write
 * barrier, minor collections and epochs go on in every phase, and the initial mark is part of a
 * collection's pause. */
#pragma once

#include "base/compiler.h"

enum phase {
    PHASE_IDLE,
    PHASE_MARKING, /* a worker marks between pauses, and the barrier dirties cards */
    PHASE_MARKED,  /* it has caught up, so the remark has little to do */
    PHASE_ABORTED  /* invariant 3 may not hold, so its work will be thrown away */
};

/* Only gc/concurrent.c changes it, and it enters and leaves IDLE only in a stopped world. */
extern HIDDEN _Atomic enum phase gc_phase;
