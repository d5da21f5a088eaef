/* The limits of the process's control group, in version 1 or 2. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Each returns the tightest limit on the way up from this process's group, or SIZE_MAX. The first
 * is on memory, and the second is the quota of processor time, rounded up to whole processors.
 * `root` is put before every path. They call malloc. */
size_t cgroup_find_limit(const char *root);
size_t cgroup_count_processors(const char *root);

/* The rest goes by what cgroup_find_limit found, and is safe in a stopped world. */

/* Whether there is a memory.high, past which the kernel slows the group but lets it live. */
bool cgroup_has_soft_limit(void);

/* What the group may still take, or SIZE_MAX, if it may pass its soft limit by `overdraft`. Its
 * page cache does not count, since the kernel drops that first. */
size_t cgroup_room(size_t overdraft);
