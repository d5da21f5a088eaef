/* libyak-swap.so, which `yak run` preloads. The command lua5.4 has Lua linked into it, so no
 * library can replace its collector. This replaces the process instead, by the interpreter in its
 * own folder, before anything of it has run. So a script's `#!` line needs no change. */
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* glibc passes the program's arguments to a constructor. */
__attribute__((constructor)) static void swap_interpreter(int argc, char **argv) {
    static const char anchor;
    (void)argc;
    char path[PATH_MAX];
    Dl_info own;
    if (!realpath("/proc/self/exe", path) || strcmp(basename(path), "lua5.4") != 0 ||
        !dladdr(&anchor, &own))
        return;
    snprintf(path, sizeof path, "%.*slua", (int)(basename(own.dli_fname) - own.dli_fname),
             own.dli_fname);
    execv(path, argv);
    fprintf(stderr, "yak: cannot run %s in place of lua5.4: %s\n", path, strerror(errno));
    _exit(EXIT_FAILURE);
}
