/* Weak slots and ephemerons during marking, in time linear in their number.
 *
 * An object that shows a weak slot with a white target is listed, and its layout's clear_weak is
 * called once marking has finished. The value of an ephemeron whose key is white waits in an
 * attribute array of the key's page, and marking the key wakes it. If there is no memory for either
 * list, the slots are strong for this cycle.
 *
 * `marker` is a tracer's visitor. */
#pragma once

#include "gc/cycle.h"

/* Any marker may call these three. The first is its visit_weakly, and the second runs the trace
 * function of an object on that page. */
void weak_mark_slot(yak_visitor *marker, word *slot, uintptr_t key);
void weak_trace(struct page *page, char *object, yak_visitor *marker);
void weak_wake(struct object key, yak_visitor *marker);

/* While only one thread is marking: adds the slots that weak_mark_slot deferred to the waiters. */
void weak_enlist_deferred(yak_visitor *marker);

/* Once marking has finished: has the white targets cleared. After the final time, which follows
 * any resurrection, the observers are told. */
void weak_clear(const yak_visitor *marker, bool is_final);
