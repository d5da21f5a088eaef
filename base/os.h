/* What the collector asks of Linux. Unless it says otherwise, each call preserves errno, takes no
 * libc lock and is no cancellation point, so it is safe in a signal handler or a stopped world. */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define OS_HUGE_PAGE ((size_t)2 << 20)

static inline void os_restore_errno(const int *saved) {
    errno = *saved;
}

/* Puts errno back when the enclosing block is left. */
#define PRESERVE_ERRNO                                                                             \
    __attribute__((cleanup(os_restore_errno), unused)) const int saved_errno = errno

/* Address space that cannot be touched until it is committed, or NULL. */
void *os_reserve(size_t size, size_t alignment);
void *os_reserve_table(size_t size, size_t alignment); /* to be used sparsely, as os_map's is */
bool os_commit(void *start, size_t size, bool executable);

/* Zeroed memory that costs nothing until it is touched, or NULL. */
void *os_map(size_t size);
void *os_map_aligned(size_t size, size_t alignment); /* the alignment may exceed `ulimit -v` */
void os_unmap(void *start, size_t size);

/* Gives the memory back. On success it reads as zeros. */
bool os_discard(void *start, size_t size);

/* Does what a first write would, and leaves the contents be. Needs Linux 5.14. */
bool os_populate(void *start, size_t size);

void os_prefer_huge_pages(void *start, size_t size);
bool os_is_mapped(uintptr_t page_start);
/* Where the readable memory that begins at `start` ends, or `limit` if that is sooner. Costs a
 * system call for each page. */
uintptr_t os_readable_end(uintptr_t start, uintptr_t limit);

size_t os_page_size(void);
size_t os_physical_memory(void);
size_t os_cpu_count(void);
uint64_t os_now_ns(void);
uint64_t os_cpu_ns(void); /* of all threads */
uint64_t os_thread_cpu_ns(void);
void os_sleep_ns(uint64_t duration);
int os_thread_id(void);
size_t os_thread_count(void); /* of the process, or 0 without /proc */

/* Sleeps while `*place == seen`, for at most `timeout_ns` unless that is 0. May return early. */
void os_futex_wait(const uint32_t *place, uint32_t seen, uint64_t timeout_ns);
void os_futex_wake_all(const uint32_t *place);

/* A futex command that takes a set of bits, until `end_ns` of os_now_ns unless that is 0. Returns
 * the result, or the negated error number. */
long os_futex_bitset(uintptr_t place, uintptr_t command, uintptr_t value, uintptr_t bits,
                     uint64_t end_ns);

/* Masks of signals have signal 1 as the lowest bit. */
uint64_t os_pending_signals(void);

/* Blocks every signal but setuid's, even the one that cancels threads. Returns the mask before. */
uint64_t os_block_signals(void);
void os_restore_signals(uint64_t mask);

/* Writes everything without raising SIGPIPE or SIGXFSZ. Returns 0 or the error number. */
int os_write_all(int descriptor, const char *bytes, size_t size);

/* Starts a detached thread that takes no signal. Calls malloc: never in a stopped world. The caller
 * takes none meanwhile, so if a pause can come it must name the stop signal, which both then take:
 * a stopped thread may hold the lock that it waits for. Else `spared_signal` is 0. */
bool os_start_thread(const char *name, void *(*run)(void *), size_t spared_signal);
