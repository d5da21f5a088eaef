#include "base/os.h"

#include "base/compiler.h"

#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <time.h>
#include <unistd.h>

/* What glibc sends to every thread in setuid, while it holds a lock that pthread_create needs. */
enum {
    SETXID_SIGNAL = 33
};

enum {
    MOST_HINTS = 1024,
    POPULATE_WRITE = 23 /* advice that older headers lack */
};

static void *map_near(uintptr_t hint, size_t size, int protection) {
    PRESERVE_ERRNO;
    void *start =
        mmap((void *)hint, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

void *os_reserve(size_t size, size_t alignment) {
    char *mapping = map_near(0, size + alignment, PROT_NONE);
    if (!mapping)
        return NULL;
    size_t before = round_up((uintptr_t)mapping, alignment) - (uintptr_t)mapping;
    os_unmap(mapping, before);
    os_unmap(mapping + before + size, alignment - before);
    return mapping + before;
}

bool os_commit(void *start, size_t size, bool executable) {
    PRESERVE_ERRNO;
    return mprotect(start, size, PROT_READ | PROT_WRITE | (executable ? PROT_EXEC : 0)) == 0;
}

/* Tables are sparse: one touch must not cost a huge page. */
static void *as_table(void *start, size_t size) {
    PRESERVE_ERRNO;
    if (start)
        madvise(start, size, MADV_NOHUGEPAGE);
    return start;
}

void *os_map(size_t size) {
    return as_table(map_near(0, size, PROT_READ | PROT_WRITE), size);
}

void *os_reserve_table(size_t size, size_t alignment) {
    size = round_up(size, os_page_size());
    return as_table(os_reserve(size, alignment), size);
}

/* Needs no address space to spare. The hints go down from the kernel's own choice, away from the
 * main stack. */
static void *reserve_by_hints(size_t size, size_t alignment) {
    for (uintptr_t hint = 0, tries = 0; tries < MOST_HINTS; tries++) {
        void *start = map_near(hint, size, PROT_NONE);
        if ((uintptr_t)start % alignment == 0)
            return start;
        os_unmap(start, size);
        hint = hint ? hint - alignment : (uintptr_t)start / alignment * alignment;
    }
    return NULL;
}

void *os_map_aligned(size_t size, size_t alignment) {
    size = round_up(size, os_page_size());
    void *start = os_reserve(size, alignment);
    if (!start)
        start = reserve_by_hints(size, alignment);
    if (start && os_commit(start, size, false))
        return as_table(start, size);
    os_unmap(start, size);
    return NULL;
}

void os_unmap(void *start, size_t size) {
    PRESERVE_ERRNO;
    if (start && size)
        munmap(start, size);
}

bool os_discard(void *start, size_t size) {
    PRESERVE_ERRNO;
    return madvise(start, size, MADV_DONTNEED) == 0;
}

bool os_populate(void *start, size_t size) {
    PRESERVE_ERRNO;
    return madvise(start, size, POPULATE_WRITE) == 0;
}

void os_prefer_huge_pages(void *start, size_t size) {
    PRESERVE_ERRNO;
    madvise(start, size, MADV_HUGEPAGE);
}

bool os_is_mapped(uintptr_t page_start) {
    PRESERVE_ERRNO;
    unsigned char resident;
    return mincore((void *)page_start, 1, &resident) == 0 || errno != ENOMEM;
}

/* The kernel reads the new mask before it finds that the request makes no sense. No sandbox
 * refuses this call, as some do those that are meant for the job. */
static bool is_readable(uintptr_t page_start) {
    PRESERVE_ERRNO;
    return page_start && syscall(SYS_rt_sigprocmask, -1, page_start, NULL, _NSIG / CHAR_BIT) != 0 &&
           errno != EFAULT;
}

uintptr_t os_readable_end(uintptr_t start, uintptr_t limit) {
    uintptr_t end = start & ~(os_page_size() - 1);
    while (end < limit && is_readable(end))
        end += os_page_size();
    return max_size(start, min_size(end, limit));
}

size_t os_page_size(void) {
    return (size_t)getpagesize();
}

size_t os_physical_memory(void) {
    PRESERVE_ERRNO;
    struct sysinfo info;
    return sysinfo(&info) == 0 ? (info.totalram + info.totalswap) * info.mem_unit : 4 * GIB;
}

size_t os_cpu_count(void) {
    PRESERVE_ERRNO;
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return errno == EINVAL ? CPU_SETSIZE : 1;
    return (size_t)CPU_COUNT(&allowed);
}

static uint64_t read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * NS_PER_SECOND + (uint64_t)time.tv_nsec;
}

uint64_t os_now_ns(void) {
    return read_clock(CLOCK_MONOTONIC);
}

uint64_t os_cpu_ns(void) {
    return read_clock(CLOCK_PROCESS_CPUTIME_ID);
}

uint64_t os_thread_cpu_ns(void) {
    return read_clock(CLOCK_THREAD_CPUTIME_ID);
}

void os_sleep_ns(uint64_t duration) {
    const uint32_t never_woken = 0;
    os_futex_wait(&never_woken, 0, duration);
}

int os_thread_id(void) {
    return (int)syscall(SYS_gettid);
}

/* A directory has a link for each one inside it, and two more. */
size_t os_thread_count(void) {
    PRESERVE_ERRNO;
    struct stat tasks;
    return stat("/proc/self/task", &tasks) == 0 ? excess_of(tasks.st_nlink, 2) : 0;
}

static struct timespec timespec_of(uint64_t ns) {
    return (struct timespec){(time_t)(ns / NS_PER_SECOND), (long)(ns % NS_PER_SECOND)};
}

void os_futex_wait(const uint32_t *place, uint32_t seen, uint64_t timeout_ns) {
    PRESERVE_ERRNO;
    struct timespec timeout = timespec_of(timeout_ns);
    syscall(SYS_futex, place, FUTEX_WAIT_PRIVATE, seen, timeout_ns ? &timeout : NULL, NULL, 0);
}

void os_futex_wake_all(const uint32_t *place) {
    PRESERVE_ERRNO;
    syscall(SYS_futex, place, FUTEX_WAKE_PRIVATE, INT_MAX, NULL, NULL, 0);
}

long os_futex_bitset(uintptr_t place, uintptr_t command, uintptr_t value, uintptr_t bits,
                     uint64_t end_ns) {
    PRESERVE_ERRNO;
    struct timespec end = timespec_of(end_ns);
    long result = syscall(SYS_futex, place, command, value, end_ns ? &end : NULL, NULL, bits);
    return result < 0 ? -errno : result;
}

uint64_t os_pending_signals(void) {
    uint64_t pending = 0;
    syscall(SYS_rt_sigpending, &pending, sizeof pending);
    return pending;
}

static uint64_t exchange_signal_mask(uint64_t mask) {
    uint64_t before = 0;
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, &before, sizeof mask);
    return before;
}

uint64_t os_block_signals(void) {
    return exchange_signal_mask(~(UINT64_C(1) << (SETXID_SIGNAL - 1)));
}

void os_restore_signals(uint64_t mask) {
    exchange_signal_mask(mask);
}

int os_write_all(int descriptor, const char *bytes, size_t size) {
    PRESERVE_ERRNO;
    sigset_t fatal;
    sigset_t before;
    sigemptyset(&fatal);
    sigaddset(&fatal, SIGPIPE);
    sigaddset(&fatal, SIGXFSZ);
    pthread_sigmask(SIG_BLOCK, &fatal, &before);
    int error = 0;
    while (size && !error) {
        long written = syscall(SYS_write, descriptor, bytes, size);
        if (written >= 0) {
            bytes += written;
            size -= (size_t)written;
        } else if (errno != EINTR) {
            error = errno;
        }
    }
    if (error == EPIPE || error == EFBIG)
        syscall(SYS_rt_sigtimedwait, &fatal, NULL, &(struct timespec){0}, _NSIG / CHAR_BIT);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return error;
}

bool os_start_thread(const char *name, void *(*run)(void *), size_t spared_signal) {
    PRESERVE_ERRNO;
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    if (spared_signal)
        sigdelset(&all, (int)spared_signal);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    pthread_t thread;
    bool started = pthread_create(&thread, NULL, run, NULL) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (started) {
        pthread_setname_np(thread, name);
        pthread_detach(thread);
    }
    return started;
}
