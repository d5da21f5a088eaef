/* The work between pauses: concurrent marking, and giving back the free pages that have gone unused
 * for release_delay_ms, even if the program is idle. */
#pragma once

#include "base/compiler.h"

#include <stdbool.h>

/* Less than this is marked before a worker could start. */
#define WORTH_WORKERS_BYTES MIB

/* Starts the workers that a pause can use, and returns whether there are any. Under the world lock,
 * before the stop. */
bool background_start_workers(void);

/* After pages were freed. It may take the world lock, and does nothing under it. */
void background_notice_free_pages(void);

void background_forget_after_fork(void);
