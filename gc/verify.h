/* The heap checker behind the verify option. */
#pragma once

#include "gc/cycle.h"
#include "stackscan/thread.h"

/* No address, however it is tagged, and easy to spot in a debugger. */
#define POISON_BYTE 0xdb
#define POISON_WORD UINT64_C(0xdbdbdbdbdbdbdbdb)

/* Checks Note [Allocated] and Note [Remembered] for every object and precise root, and the
 * bookkeeping of every page. Aborts at the first fault. In a stopped world. */
void verify_heap(const struct thread *self, const char *when);

/* For a conservative heap, once marking has finished: no word of a marked object that is scanned
 * whole may point to an unmarked one. */
void verify_marks(const struct cycle *cycle);

/* For a page that has just been swept. */
void verify_poison_free_slots(const struct page *page);
