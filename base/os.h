/* What the collector asks of Linux. Unless it says otherwise, each call preserves errno, takes no
 * libc lock and is no cancellation point, so it is safe in a signal handler or a stopped world. */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define OS_HUGE_PAGE ((size_t)2 << 20)

/* What glibc sends to every thread in setuid, while it holds a lock that pthread_create needs. */
#define OS_SETXID_SIGNAL 33

static inline void os_restore_errno(const int *saved) {
    errno = *saved;
}

/* Puts errno back when the enclosing block is left. */
#define PRESERVE_ERRNO                                                                             \
    __attribute__((cleanup(os_restore_errno), unused)) const int saved_errno = errno

/* Zeroed memory that costs nothing until it is touched, or NULL. */
void *os_map(size_t size);
bool os_map_at(uintptr_t place, size_t size, bool executable); /* false if the place is taken */
void os_unmap(void *start, size_t size);

/* Gives the memory back. On success it reads as zeros. */
bool os_discard(void *start, size_t size);

/* Says whether a first touch there brings in a whole huge page. By default it does not. */
void os_use_huge_pages(void *start, size_t size, bool uses);

/* Makes huge pages of memory that may use them, if the kernel can. */
void os_collapse(uintptr_t start, size_t size);

/* Zeroes memory, but leaves the pages that were never written without any. */
void os_zero_sparsely(void *start, size_t size);

/* Unlike a read, this does not make the main stack grow. */
bool os_is_mapped(uintptr_t page_start);

/* Where the readable memory that begins at `start` ends, or `limit` if that is sooner. Costs a
 * system call for each page. */
uintptr_t os_readable_end(uintptr_t start, uintptr_t limit);

size_t os_page_size(void);
size_t os_physical_memory(void);
size_t os_cpu_count(void);
uint64_t os_now_ns(void);
uint64_t os_coarse_now_ns(void); /* the same clock, quicker to read but up to a tick behind */
void os_sleep_ns(uint64_t duration);
int os_thread_id(void);
size_t os_thread_count(void); /* of the process, or 0 without /proc */

/* Sleeps while `*place == seen`, for at most `timeout_ns` unless that is 0. May return early. */
void os_futex_wait(const uint32_t *place, uint32_t seen, uint64_t timeout_ns);
void os_futex_wake_all(const uint32_t *place);

/* For a thread of this process. Returns 0 or the error number. */
int os_signal_thread(int thread_id, int signal_number);

/* Blocks every signal but setuid's, even the one that cancels threads. Returns the mask before. */
uint64_t os_block_signals(void);
void os_restore_signals(uint64_t mask);

/* Writes everything without raising SIGPIPE or SIGXFSZ. Returns 0 or the error number. */
int os_write_all(int descriptor, const char *bytes, size_t size);
