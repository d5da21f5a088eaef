#include "base/descriptor.h"

#include "base/os.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Shells and scripts name numbers below 10. Past 63, the kernel must grow its table, which takes
 * milliseconds in a process with threads. */
enum {
    LOWEST_NUMBER = 56
};

/* By syscall, since libc's open and close are cancellation points. */
bool descriptor_adopt(struct descriptor *descriptor, long number) {
    *descriptor = (struct descriptor){0};
    if (number < 0)
        return false;
    long moved = syscall(SYS_fcntl, number, F_DUPFD_CLOEXEC, LOWEST_NUMBER);
    if (moved >= 0) {
        syscall(SYS_close, number);
        number = moved;
    }
    struct stat status;
    if (fstat((int)number, &status) != 0)
        return false;
    *descriptor = (struct descriptor){true, (int)number, status.st_dev, status.st_ino};
    return true;
}

bool descriptor_open(struct descriptor *descriptor, const char *path, int flags) {
    return descriptor_adopt(descriptor,
                            syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC, 0666));
}

bool descriptor_is_intact(const struct descriptor *descriptor) {
    PRESERVE_ERRNO;
    struct stat status;
    return descriptor->is_open && fstat(descriptor->number, &status) == 0 &&
           status.st_dev == descriptor->device && status.st_ino == descriptor->inode;
}

void descriptor_close(struct descriptor *descriptor) {
    PRESERVE_ERRNO;
    if (descriptor_is_intact(descriptor))
        syscall(SYS_close, descriptor->number);
    descriptor->is_open = false;
}
