/* What yak_init sets up in the other files of the native API. */
#pragma once

#include <stdbool.h>

/* Lets a thread that exits without detaching be detached. */
bool threads_init(void);

/* Attaches this thread for the first time. Reports a failure and returns -1. */
int threads_attach_new(void);

bool fork_init(void);
