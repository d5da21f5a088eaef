#include "base/sandbox.h"

#include "base/compiler.h"
#include "base/os.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool is_present, is_programs_own;

/* The file is read in pieces, since its list of groups may have any length. */
static bool status_has_line(const char *line) {
    PRESERVE_ERRNO;
    long file = syscall(SYS_openat, AT_FDCWD, "/proc/thread-self/status", O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    const char *rest = line;
    char text[512];
    for (long length; *rest && (length = syscall(SYS_read, file, text, sizeof text)) > 0;)
        for (long i = 0; *rest && i < length; i++)
            rest = text[i] == *rest ? rest + 1 : line + (text[i] == *line);
    syscall(SYS_close, file);
    return !*rest;
}

bool sandbox_is_present(void) {
    if (!LOAD_RELAXED(is_present) && !status_has_line("\nSeccomp:\t0\n"))
        STORE_RELAXED(is_present, true);
    return LOAD_RELAXED(is_present);
}

void sandbox_note_programs_own(void) {
    STORE_RELAXED(is_present, true);
    STORE_RELAXED(is_programs_own, true);
}

bool sandbox_is_programs_own(void) {
    return LOAD_RELAXED(is_programs_own);
}
