/* The kernel's record of written pages, which stands in for the barrier in a conservative heap.
 *
 * userfaultfd protects pages and lifts the protection itself at the first write, with no signal,
 * even a write by a system call. The PAGEMAP_SCAN ioctl says which have lost it. This needs Linux
 * 6.7, and no privilege. Call these under the world lock; they are safe in a stopped world. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Starts a record of the heap with no page protected. Returns NULL, or why the kernel will not. */
const char *written_open(void);

/* False before written_open, in the child of a fork, and if the program closed a descriptor. */
bool written_is_open(void);
void written_close(void);

/* The ranges are whole heap pages. After a failure the record is not to be trusted. */
bool written_protect(uintptr_t start, size_t size, bool protect);

/* Shows the parts of the range that are not protected. */
bool written_each(uintptr_t start, uintptr_t end, void (*visit)(uintptr_t start, uintptr_t end));

/* What the first write to a protected page took when the record was opened. */
uint64_t written_fault_ns(void);
