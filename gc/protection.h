/* Which pages of a conservative heap a partial cycle need not scan.
 *
 * Note [Write protection]. A guarded page pointed only at tenured objects when it was
 * write-protected, and has not been written since. Any other page with old objects is scanned, so
 * losing a guard is always safe. Faults may cost many times what a scan does, so a page is guarded
 * only once it is full and its scans have cost as much as faults all over it would. It waits longer
 * after each write. Pages of a large object are guarded one by one.
 *
 * These run under the world lock, and all but the first two in a stopped world. The premarker,
 * which runs only between pauses, may ask about guards. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* NULL if pages can be guarded, else why not. The first call opens the kernel's record. */
const char *protection_refusal(void);

/* Also closes the kernel's record, which the next call above tries to open again. */
void protection_drop_all(void);

/* Before a partial cycle marks: lifts the guard of each page that has been written. Returns an
 * estimate of what the faults cost the program. */
uint64_t protection_refresh(void);

bool protection_covers(size_t page_number);

/* After any cycle: lifts guards that would only cause faults. After a partial one also sets new
 * ones, unless `scan_ns`, which is what it took to scan a page, is 0. */
void protection_update(uint64_t scan_ns);
