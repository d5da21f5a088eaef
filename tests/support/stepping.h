/* Runs a thread under the processor's trap flag, so that a pause can come at a chosen instruction.
 */
#pragma once

#include "tests/support/test.h"

#if defined(__x86_64__) && !defined(UNDER_SANITIZER)
#define CAN_STEP 1

enum errand {
    ERRAND_PREPARE,
    ERRAND_PAUSE
};

/* Starts the thread that runs the errands. */
void stepping_start(void (*run)(enum errand errand));

/* Has that thread run ERRAND_PREPARE, and waits for it. */
void stepping_prepare(void);

/* Runs `body`, and ERRAND_PAUSE after `steps` instructions of it. Returns whether it had so many.
 */
bool stepping_pause_at(long steps, void (*body)(void));

#endif
