/* Tables with a fixed number of bits for each page of the heap. They never move, and are mapped as
 * far as the heap is: see Note [Claims on addresses]. All calls take a leaf lock. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The tables will lie in that claimed range, and serve up to `page_capacity` pages. */
void side_tables_start(uintptr_t start, size_t size, size_t page_size, size_t page_capacity);

/* Unmaps and forgets them all. */
void side_tables_end(void);

/* Maps every table for that many pages. After a failure each still serves as many as it did. */
bool side_tables_grow(size_t page_count);

/* A new table of zeros, or NULL if there is no memory. */
void *side_table_create(size_t bits_per_page);

/* The same in two steps, for tables that must lie at given distances from each other: room for
 * several, and then each one, at a multiple of the system's page size. */
uintptr_t side_table_take_room(size_t size);
bool side_table_create_at(uintptr_t start, size_t bits_per_page);
