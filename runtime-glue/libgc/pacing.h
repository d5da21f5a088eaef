/* When to collect, and how large the heap may grow. See "The drop-in" in docs/design.md. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Under the lock. Each is 0 if the environment does not give it. */
void pacing_start(size_t initial_heap, size_t maximum_heap);

/* Any thread may ask these, at any time. */
bool pacing_is_due(size_t overdraft);
size_t pacing_threshold(void); /* the occupied bytes past which one is */
size_t pacing_floor(void);     /* the heap that the program has asked for */

/* What objects may occupy before the next collection. Only a major one changes it. */
size_t pacing_target(void);

/* In a stopped world. Doubtful bytes may be garbage, and earn less headroom. */
void pacing_after_cycle(bool is_major, size_t doubtful_bytes);
