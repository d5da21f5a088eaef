/* Dirties cards for a conservative heap, from the kernel's record of written pages. A page that is
 * not protected counts as written, so only speed depends on which are.
 *
 * For gc/background.c. The first two do a stretch from a page on, and return where it ended. */
#pragma once

#include <stddef.h>

/* Dirties what has been written, and protects it again unless a lane is about to fill it. */
size_t watch_renew(size_t first_page);

/* Lifts the protection of each page that no guard needs. */
size_t watch_lift(size_t first_page);

/* In a stopped world: dirties all that has been written. */
void watch_finish(void);
