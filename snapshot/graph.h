/* The records of a snapshot that describe objects: roots, types, pages, edges, labels and samples.
 */
#pragma once

#include <stdbool.h>

/* In a stopped world. False if it ran out of memory. */
bool graph_write(void);
