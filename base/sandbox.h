/* Filters on system calls.
 *
 * Note [Filters]. A seccomp filter may kill the process for a call, and cannot be asked which. It
 * was written for libgc and glibc, so under any filter the collector keeps to their calls. One that
 * the program installs itself may also forbid what they do only at the start, such as opening
 * files, or never do for this program, such as starting threads. */
#pragma once

#include <stdbool.h>

/* Whether there may be a filter. It reads /proc until it finds one, so ask only before a call that
 * libgc would not make. Safe in a stopped world, as are the others. */
bool sandbox_is_present(void);

/* The first is called as the program installs a filter, and the second says whether it has. */
void sandbox_note_programs_own(void);
bool sandbox_is_programs_own(void);
