/* The program's part in marking: descriptors, mark procedures, and the calls that these and a roots
 * callback may make. */
#pragma once

#include "gc/tracer.h"
#include "runtime-glue/libgc/abi.h"

/* Set while a remark marks, for GC_is_marked. */
extern HIDDEN bool marking_is_remark;

/* A yak_trace_fn for objects that their kind's descriptor describes. */
void marking_trace_described(void *object, yak_visitor *visitor);

/* Scans the `size` bytes at `start`, or those of them that `descriptor` names. */
void marking_scan(yak_visitor *visitor, word *start, size_t size, GC_word descriptor);

/* A descriptor for a bitmap of any length. False if there is no memory. */
bool marking_describe_bitmap(const GC_word *bitmap, size_t length, GC_word *descriptor);

/* Under the lock. */
void marking_set_procedure(unsigned index, GC_mark_proc procedure);

/* In a stopped world: calls the roots callback. The visitor is a tracer's or a root finder's. With
 * none, what it pushes goes to the concurrent marker. */
void marking_push_other_roots(yak_visitor *visitor);

/* Whether that callback asks for marks, and so may skip what a cycle marks in advance. */
bool marking_needs_fresh_marks(void);

/* libgc runs mark procedures on several threads only in a program that has started threads. */
bool marking_may_use_workers(void);

/* Whether a mark procedure has run since the last call. */
bool marking_ran_procedure(void);

/* What GC_is_marked says of the object until the next cycle. Under the lock. */
void marking_override(uintptr_t object, bool is_marked);
void marking_forget_overrides(void);
