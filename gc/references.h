/* What the concurrent marker keeps about weak slots: gc/weak.h does the same for a cycle.
 *
 * A holder with a white target is listed, to be cleared when marking ends. The value of an
 * ephemeron whose key is white waits beside the key's page, and wakes when the key is shaded. Every
 * object that is named here is tenured, so it can neither move nor die before the sweep. A major
 * collection in one pause may free it, but then all of this is forgotten unread.
 *
 * A call that returns false had no memory, and marking must be aborted. */
#pragma once

#include "heap/owner.h"
#include "heap/shape.h"

/* ---- For any marker ---- */

/* A part of an object, as shape_part_size has it. */
struct part {
    struct page *page;
    char *start;
    size_t size;
};

/* The part that holds `address`, in an object with a trace function. */
struct part references_part_at(uintptr_t address);

bool references_list_holder(struct part holder);
bool references_wait(uintptr_t key, uintptr_t value);

/* Set once any value has had to wait. references_wake must then follow each new black bit. */
extern HIDDEN bool references_have_waiters;
bool references_wake(struct object key);

/* The values that have woken, and other objects that the marker has yet to shade. */
bool references_add_pending(uintptr_t address);
bool references_are_pending(void);
size_t references_take_pending(uintptr_t *addresses, size_t most);

/* ---- In a stopped world ---- */

/* These are about the listed holders of the program's own types. */
bool references_have_holders(void);
void references_each_holder(void (*visit)(uintptr_t start));
void references_clear_holders(bool is_final);

/* Clears listed ephemerons until the deadline, and returns whether none is left. Meanwhile their
 * read barrier hides the white keys. */
bool references_clear_ephemerons(uint64_t deadline_ns);

/* Before PHASE_CLEARING is left in any other way, as in the child of a fork. A reference that the
 * read barrier has shown as NULL must stay so. */
void references_finish_clearing(void);

void references_forget(void);
