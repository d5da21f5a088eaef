/* Finds out whether regions hold garbage, while the program runs.
 *
 * A survey traces the regions with no barrier, and takes every word for a reference. Its result is
 * only an estimate, on which no object's life depends. It stops once it has found half of them to
 * be alive, since collecting would then free too little. */
#pragma once

#include "gc/policy.h"

/* Any thread may ask. */
enum survey_state survey_state(void);

/* In a stopped world, with no survey under way. If there is no memory, it finds nothing alive. */
void survey_start(void);

/* Takes microseconds, and returns whether the survey is still running. For any thread that may
 * mark, as gc/marker.h has it. */
bool survey_step(void);

/* In a stopped world, or the child of a fork: ends the survey, done or not. Returns whether it was
 * done and found mostly garbage. Each region then has its found_bytes. */
bool survey_end(void);
