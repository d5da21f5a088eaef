#include "base/os.h"

#include "base/compiler.h"
#include "base/sanitizer.h"

#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <time.h>
#include <unistd.h>

/* Sparse use is the rule, so one touch must not cost a huge page. */
static void *map_in_small_pages(uintptr_t place, size_t size, int protection, int flags) {
    PRESERVE_ERRNO;
    void *start = mmap((void *)place, size, protection,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | flags, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    madvise(start, size, MADV_NOHUGEPAGE);
    return start;
}

void *os_map(size_t size) {
    return map_in_small_pages(0, size, PROT_READ | PROT_WRITE, 0);
}

/* Emulators, and Linux before 4.17, take the place as a hint. */
bool os_map_at(uintptr_t place, size_t size, bool executable) {
    void *start = map_in_small_pages(
        place, size, PROT_READ | PROT_WRITE | (executable ? PROT_EXEC : 0), MAP_FIXED_NOREPLACE);
    if ((uintptr_t)start != place)
        os_unmap(start, size);
    return (uintptr_t)start == place;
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

void os_use_huge_pages(void *start, size_t size, bool uses) {
    PRESERVE_ERRNO;
    madvise(start, size, uses ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

void os_collapse(uintptr_t start, size_t size) {
    const int collapse = 25; /* MADV_COLLAPSE, from Linux 6.1, which older headers lack */
    PRESERVE_ERRNO;
    madvise((void *)start, size, collapse);
}

/* A read of an untouched page maps the kernel's page of zeros, which takes no memory. */
void os_zero_sparsely(void *start, size_t size) {
    size_t page_size = os_page_size();
    for (char *at = start, *end = at + size, *next; at < end; at = next) {
        next = at + min_size(page_size - (uintptr_t)at % page_size, (size_t)(end - at));
        if (*at || memcmp(at, at + 1, (size_t)(next - at) - 1) != 0)
            memset(at, 0, (size_t)(next - at));
    }
}

/* The kernel reads the word, to compare it, and then moves no waiter. No sandbox refuses this call,
 * as some do those that are meant for the job. */
static bool is_readable(uintptr_t page_start) {
    PRESERVE_ERRNO;
    uint32_t elsewhere = 0;
    sanitizer_mute(true);
    long result = syscall(SYS_futex, page_start, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0L, &elsewhere, 0);
    sanitizer_mute(false);
    return result >= 0 || errno != EFAULT;
}

/* Advice that changes nothing fails only where nothing is mapped, as at address 0. An emulator may
 * accept any. */
bool os_is_mapped(uintptr_t page_start) {
    PRESERVE_ERRNO;
    if (madvise((void *)page_start, 1, MADV_NORMAL) != 0 && errno == ENOMEM)
        return false;
    return (madvise(NULL, 1, MADV_NORMAL) != 0 && errno == ENOMEM) || is_readable(page_start);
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

uint64_t os_coarse_now_ns(void) {
    return read_clock(CLOCK_MONOTONIC_COARSE);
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

int os_signal_thread(int thread_id, int signal_number) {
    PRESERVE_ERRNO;
    return syscall(SYS_tgkill, getpid(), thread_id, signal_number) == 0 ? 0 : errno;
}

static uint64_t exchange_signal_mask(uint64_t mask) {
    uint64_t before = 0;
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, &before, sizeof mask);
    return before;
}

uint64_t os_block_signals(void) {
    return exchange_signal_mask(~(UINT64_C(1) << (OS_SETXID_SIGNAL - 1)));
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
