/* A file descriptor of the collector's. Programs close descriptors that they do not own and then
 * reuse the numbers, so one is checked before each use. These calls are safe in a stopped world. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* All zeros is a closed one. */
struct descriptor {
    bool is_open;
    int number;
    dev_t device;
    ino_t inode;
};

/* Takes over `number`, and moves it clear of the low numbers that programs count on. A negative
 * one, from a call that failed, gives false and leaves errno be. */
bool descriptor_adopt(struct descriptor *descriptor, long number);

/* As descriptor_adopt, for a file. Adds O_CLOEXEC. */
bool descriptor_open(struct descriptor *descriptor, const char *path, int flags);

/* Whether the number still names what it did. */
bool descriptor_is_intact(const struct descriptor *descriptor);

/* Closes the number only if it is intact. */
void descriptor_close(struct descriptor *descriptor);
