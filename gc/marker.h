/* One thread's part in concurrent marking: it shades objects in BITS_BLACK, and scans them.
 *
 * Several threads may mark at once. Each joins, works for some microseconds on a stack of its own,
 * and leaves, which returns what is left to the shared stack. So none holds any work in a pause.
 * A marker is a worker in its background work, a mutator in a no-pause section, or any thread of
 * the collector's in a stopped world. */
#pragma once

#include "gc/cycle.h"
#include "gc/scan.h"

#define MARKER_STACK_SIZE 512
#define MARKER_BATCH_SIZE 32

struct marker {
    yak_visitor visitor; /* shades the slots that it is shown */
    bool may_call;       /* the program's trace functions, since the world is stopped */
    bool is_alone;       /* no other thread writes black bits until it leaves */
    bool is_draining;    /* it has taken grey objects from the shared stack */
    size_t black_bytes;  /* that it has shaded */
    size_t heap_size;    /* as it last saw that */
    uintptr_t last_retraced;
    size_t batch_count;
    struct {
        const word *slot;
        uintptr_t address;
    } batch[MARKER_BATCH_SIZE]; /* references that wait while their tables are fetched */
    size_t depth;
    uintptr_t stack[MARKER_STACK_SIZE];
};

/* Without a barrier: a bit for each granule of the heap that is part of a black object. */
extern HIDDEN uint64_t *marker_black_map;

/* Set once ephemerons have been cleared. Those that are found later hold their keys strongly. */
extern HIDDEN bool marker_keeps_keys;

/* For a failure after which invariant 3 may not hold. */
void marker_abort(void);

/* False if it must try again. */
bool marker_join(struct marker *marker, bool may_call);
void marker_leave(struct marker *marker);

/* Makes the object at `address`, which is in the heap, grey. Returns false if it may not follow the
 * reference yet. */
bool marker_shade(struct marker *marker, uintptr_t address);

/* The same for a reference in a slot, which is left dirty if it may not be followed. */
void marker_shade_slot(struct marker *marker, const word *slot, uintptr_t address);

/* Shades what a region's object refers to, weakly or not. An object_fn, in a stopped world. */
void marker_scan_root(const struct page *page, char *object, void *context);

/* Has the black object, which has a trace function, traced again for that dirty slot. */
void marker_retrace(struct marker *marker, const word *slot);

/* The same for every holder that has a white target in a weak slot. In a stopped world. */
void marker_retrace_holders(void);

/* Runs one of those, and returns whether there was any. In a stopped world, and while no other
 * thread marks, because a trace function must not run twice at once on one object. */
bool marker_run_retrace(struct marker *marker);

enum marker_result {
    MARKER_WORKED,
    MARKER_WAITED, /* another marker has all the grey objects */
    MARKER_IDLE    /* there are none that this marker may scan */
};

/* Scans some grey objects. */
enum marker_result marker_advance(struct marker *marker);

/* Whether no thread has joined, and marker_advance would be idle. */
bool marker_is_done(bool may_call);

/* Whether grey objects wait for a pause to have their trace functions called. Any thread may ask.
 */
bool marker_has_uncalled(void);

/* How many parts wait to be traced again. In a stopped world. */
size_t marker_retrace_count(void);

/* Any thread may ask. */
size_t marker_black_bytes(void);

/* No thread can join between these two. Under the world lock. */
void marker_exclude(void);
void marker_admit(void);

/* The rest needs markers excluded, or a stopped world. */

/* Before the program frees the black object itself. */
void marker_forget_large(const struct page *page);

/* Gives the caller the shared stack. */
entry_vector marker_take_grey(void);

/* Forgets all work. The black bits are the caller's to clear. */
void marker_reset(void);
