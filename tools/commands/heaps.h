/* The processes whose heaps have a control socket. */
#pragma once

#include "tools/support/memory.h"

typedef LIST(int) pid_list;

/* In order, each once. */
pid_list heaps_find(void);

/* For the id of `yak run`, that of the heap which it started, however many shells lie between. Any
 * other id is returned as it is. Exits if there are several heaps. */
int heaps_behind(int pid);
