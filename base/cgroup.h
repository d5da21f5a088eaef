/* The memory limit of the process's control group, in version 1 or 2. */
#pragma once

#include <stddef.h>

/* Finds the tightest limit on the way up from this process's group, and returns it, or SIZE_MAX.
 * `root` is put before every path. Calls malloc. */
size_t cgroup_find_limit(const char *root);

/* What that group may still take, or SIZE_MAX. Its page cache does not count, since the kernel
 * drops that first. Safe in a stopped world. */
size_t cgroup_room(void);
