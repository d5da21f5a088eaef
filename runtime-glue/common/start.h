/* Starting the collector. */
#pragma once

#include "yak.h"

/* Resolves the options, reserves the heap and installs the handlers. The caller keeps other threads
 * out. A failure is reported and leaves nothing behind, so that the program can try again. */
int start_collector(const yak_options *given, size_t smallest_slot);
