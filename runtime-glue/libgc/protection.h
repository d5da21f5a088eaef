/* Write-protects the old pages that stay unchanged, so that they need not be rescanned.
 *
 * Note [Write protection]. A protected page pointed only at tenured objects when it was protected,
 * and has not been written since. Any other page is scanned, so losing the protection is always
 * safe. Faults cost several times what a scan does, so a page is protected only once it is full and
 * has been scanned several times. It waits longer after each write. The pages of a large object are
 * protected one by one.
 *
 * These run under the world lock. The concurrent marker may call protection_covers. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* NULL if pages can be protected, else why not. The first call opens the kernel's record. */
const char *protection_refusal(void);

/* Also closes that record, which the next call above tries to open again. */
void protection_drop_all(void);

/* The same, if any page is protected. */
void protection_lift_all(void);

/* In a stopped world, before a rescan: finds the pages that have been written. */
void protection_refresh(void);
bool protection_covers(size_t page_number);

/* In a stopped world, after each sweep: lifts the protection that would only cause faults, and may
 * protect more pages. */
void protection_update(bool may_protect);
