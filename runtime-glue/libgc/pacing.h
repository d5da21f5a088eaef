/* When to collect, and how large the heap may grow. See "The drop-in" in docs/design.md. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Under the lock. Each is 0 if the environment does not give it. */
void pacing_start(size_t initial_heap, size_t maximum_heap);

/* Likewise, at the program's word. A limit may be set before the start, and applied only after. */
void pacing_set_floor(size_t bytes);
void pacing_set_limit(size_t bytes);
void pacing_apply_limit(void);

/* Any thread may ask these, at any time. */
bool pacing_is_due(size_t overdraft);
size_t pacing_load(void);      /* the occupied bytes, and what new finalizers count for */
size_t pacing_threshold(void); /* the load past which one is due */
size_t pacing_survivors(void); /* the occupied bytes after the last cycle */
size_t pacing_floor(void);     /* the heap that the program has asked for */

/* Whether the control space has reached the target. What escapes from epochs can fill it with no
 * allocation there, and the end of an epoch must then be a major collection. */
bool pacing_survivors_fill_heap(void);

/* What objects may occupy before the next collection. Only a major one changes it. */
size_t pacing_target(void);

/* In a stopped world. `newer_bytes` of the survivors may have been made since a marking began, and
 * `first_bytes` are what its first round found. Both are 0 for a cycle that was not premarked. */
void pacing_after_cycle(bool is_major, size_t newer_bytes, size_t first_bytes);
