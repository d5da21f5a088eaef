/* The kernel's record of written pages.
 *
 * userfaultfd protects pages and lifts the protection itself at the first write, with no signal,
 * even for a write by a system call. The PAGEMAP_SCAN ioctl says which pages have lost it. This
 * needs Linux 6.7, and no privilege. After a call has failed, the record is not to be trusted. */
#pragma once

#include "stackscan/thread.h"

/* These two need the world lock, and no marker at work. The first starts a record of the heap with
 * no page protected. It returns NULL, or why the kernel will not. */
const char *written_open(void);
void written_close(void);

/* False before written_open, in the child of a fork, and once the program has closed a descriptor.
 */
bool written_is_open(void);

/* The ranges below are whole heap pages. */
bool written_protect(uintptr_t start, size_t size, bool protect);

/* Shows the parts of the range that are not protected, and may protect them first. */
bool written_each(uintptr_t start, uintptr_t end, bool protects, address_range_fn *visit,
                  void *context);
