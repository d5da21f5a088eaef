/* The loader's lock on its list of the program's modules. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Runs `body` while no library can be loaded or unloaded. It may walk the list itself. */
void loader_hold(void (*body)(void *context), void *context);
bool loader_is_held(void); /* by the calling thread, through loader_hold */

/* Changes whenever the list does, and is 0 in the middle of a change. Takes no lock, and so is for
 * loader_hold or a stopped world. */
uintptr_t loader_fingerprint(void);
