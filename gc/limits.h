/* The limits on the heap, which may change while the program runs.
 *
 * The ceiling is the user's or the program's. A manager grants a part of it, and meanwhile decides
 * when to collect. The heap may use the lesser of the two. Any thread may read these at any time;
 * changes are made under the world lock. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define LIMITS_NO_GRANT SIZE_MAX

void limits_start(void);

size_t limits_ceiling(void);
size_t limits_heap(void);
size_t limits_young(void);
size_t limits_young_in_force(void); /* 0 if the heap's limit comes first */
bool limits_are_managed(void);

/* Each gives back the free pages that no longer fit. */
void limits_set_ceiling(size_t bytes);
void limits_set_grant(size_t bytes);

void limits_set_young(size_t bytes);
void limits_set_managed(bool is_managed);
