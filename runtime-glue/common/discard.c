#include "runtime-glue/common/discard.h"

#include "base/channel.h"
#include "base/compiler.h"
#include "base/os.h"
#include "base/sandbox.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From the first message on, any memory but this thread's stack and the mapped files may read as
 * zeros. So this uses no variable outside its frame, and calls nothing but syscall. */
static NOINLINE READS_ANY_MEMORY void discard_until_closed(int channel, int thread_id) {
    struct channel_range range = {0};
    const struct channel_thread self = {(uintptr_t)thread_id, (uintptr_t)&range};
    if (syscall(SYS_sendto, channel, &self, sizeof self, MSG_NOSIGNAL, NULL, 0) < 0)
        return;
    while (syscall(SYS_recvfrom, channel, &range, sizeof range, MSG_TRUNC, NULL, NULL) ==
           sizeof range) {
        syscall(SYS_madvise, range.start, range.size, MADV_DONTNEED);
        syscall(SYS_sendto, channel, &range, sizeof range, MSG_NOSIGNAL, NULL, 0);
    }
}

/* Under Yama, a process that is no ancestor may trace this one only by invitation. */
void discard_serve(int channel) {
    if (sandbox_is_programs_own() || fcntl(channel, F_SETFL, 0) != 0)
        return;
    uint64_t mask = os_block_signals();
    prctl(PR_SET_PTRACER, (unsigned long)channel_peer(channel));
    discard_until_closed(channel, os_thread_id());
    prctl(PR_SET_PTRACER, 0UL);
    os_restore_signals(mask);
}
