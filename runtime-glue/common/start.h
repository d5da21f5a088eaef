/* Starting the collector in a process, and carrying it into the child of a fork. */
#pragma once

#include "yak.h"

#include <stdbool.h>

/* ---- fork ---- */

/* fork: the child gets a whole heap, and the one thread that forked. */

/* They nest, for a program that also calls them itself. */
void fork_prepare(void);
void fork_resume_parent(void);
void fork_resume_child(void);

/* ---- Starting ---- */

/* Resolves the options, creates the heap and installs the handlers. The caller keeps other threads
 * out. A failure is reported and leaves nothing behind, so that the program can try again.
 * `create_tables`, if any, adds the binding's side tables. */
int start_collector(const yak_options *given, size_t smallest_cell, bool (*create_tables)(void));
