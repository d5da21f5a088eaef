#include "tools/launch/linkage.h"

#include "tools/launch/preload.h"
#include "tools/support/memory.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/wait.h>
#include <unistd.h>

/* As ldd does, this has the loader list the program's libraries. It runs nothing of the program. */
static _Noreturn void list_libraries(const char *path, int output) {
    Dl_info loader;
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    if (dladdr((const void *)getauxval(AT_BASE), &loader))
        execl(loader.dli_fname, loader.dli_fname, "--list", path, (char *)NULL);
    _exit(EXIT_FAILURE);
}

struct linkage linkage_of(const char *program) {
    struct linkage linkage = {0};
    int descriptor = preload_obstacle(program) ? -1 : preload_open_program(program);
    char *link = formatted("/proc/self/fd/%d", descriptor);
    char *path = realpath(link, NULL);
    int ends[2];
    if (path && pipe2(ends, O_CLOEXEC) == 0) {
        pid_t pid = fork();
        if (!pid)
            list_libraries(path, ends[1]);
        close(ends[1]);
        FILE *list = fdopen(ends[0], "r");
        for (char line[BUFSIZ]; list && fgets(line, sizeof line, list);) {
            linkage.has_libgc |= strstr(line, "\tlibgc.so") != NULL;
            linkage.has_lua |= strstr(line, "\tliblua") != NULL;
            linkage.has_libyak |= strstr(line, "\tlibyak.so") != NULL;
        }
        if (list)
            fclose(list);
        if (pid > 0)
            waitpid(pid, NULL, 0);
    }
    if (descriptor >= 0)
        close(descriptor);
    free(path);
    free(link);
    return linkage;
}
