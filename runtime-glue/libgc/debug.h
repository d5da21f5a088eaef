/* The GC_debug calls, the checks of their objects, and the search for leaks. */
#pragma once

#include "gc/cycle.h"

/* ---- Headers ---- */

/* Objects that carry where they were allocated, between two guard words. */

/* A guard word also follows the program's bytes, and another ends the cell. */
struct debug_header {
    const char *file;
    intptr_t line;
    size_t size;
    word guard;
};

/* Whether either of the two below has anything to do. */
bool debug_is_in_use(void);

/* In a stopped world, after marking: reports the survivors whose guard words were overwritten. */
void debug_check_survivors(const struct cycle *cycle);

/* The same moment: reports the objects that are unreachable but were not freed. */
void debug_report_leaks(const struct cycle *cycle);
