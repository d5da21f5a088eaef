#include "runtime-glue/common/discard.h"

#include "base/channel.h"
#include "base/compiler.h"
#include "base/os.h"
#include "base/sandbox.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* libc's syscall may have been redirected to code that reads other memory. */
static inline READS_ANY_MEMORY long call_kernel(long number, long a, long b, long c) {
#ifdef __x86_64__
    __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c) : "rcx", "r11", "memory");
    return number;
#else
    register long x8 __asm__("x8") = number;
    register long x0 __asm__("x0") = a;
    register long x1 __asm__("x1") = b;
    register long x2 __asm__("x2") = c;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2) : "memory");
    return x0;
#endif
}

/* From the first message on, any memory but this thread's stack and the mapped files may read as
 * zeros, so this uses nothing outside its frame. If the channel ends before the memory is back, the
 * process cannot go on. SIGPIPE is blocked. */
static NOINLINE READS_ANY_MEMORY void discard_until_restored(int channel, pid_t pid,
                                                             int thread_id) {
    struct channel_range range = {0};
    const struct channel_thread self = {(uintptr_t)thread_id, (uintptr_t)&range};
    call_kernel(SYS_write, channel, (long)&self, sizeof self);
    while (call_kernel(SYS_read, channel, (long)&range, sizeof range) == sizeof range &&
           range.size) {
        call_kernel(SYS_madvise, (long)range.start, (long)range.size, MADV_DONTNEED);
        call_kernel(SYS_write, channel, (long)&range, sizeof range);
    }
    if (range.size)
        call_kernel(SYS_kill, pid, SIGKILL, 0);
}

/* Under Yama, a process that is no ancestor may trace this one only by invitation. */
void discard_serve(int channel) {
    if (sandbox_is_programs_own() || fcntl(channel, F_SETFL, 0) != 0)
        return;
    uint64_t mask = os_block_signals();
    prctl(PR_SET_PTRACER, (unsigned long)channel_peer(channel));
    discard_until_restored(channel, getpid(), os_thread_id());
    prctl(PR_SET_PTRACER, 0UL);
    os_restore_signals(mask);
}
