/* Objects that carry where they were allocated, between two guard words. */
#pragma once

#include "gc/cycle.h"

/* One line on the error stream, with the place of allocation if the object has it. */
void debug_print_object(struct object object);

/* In a stopped world, after marking: reports the survivors whose guard words were overwritten. */
void debug_check_survivors(const struct cycle *cycle);

/* The same moment: reports the objects that are unreachable but were not freed. */
void debug_report_leaks(const struct cycle *cycle);
