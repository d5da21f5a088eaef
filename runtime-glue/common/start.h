/* Starting the collector. */
#pragma once

#include "yak.h"

/* Resolves the options, creates the heap and installs the handlers. The caller keeps other threads
 * out. A failure is reported and leaves nothing behind, so that the program can try again. */
int start_collector(const yak_options *given, bool is_conservative);
