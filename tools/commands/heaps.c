#include "tools/commands/heaps.h"

#include "base/channel.h"
#include "tools/support/fail.h"

#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_GENERATIONS = 1000
};

static int compare_pids(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

pid_list heaps_find(void) {
    static const char mark[] = " @" CHANNEL_HEAP_PREFIX;
    pid_list pids = {0};
    FILE *sockets = fopen("/proc/net/unix", "re");
    if (!sockets)
        quit(EXIT_TROUBLE, "cannot read /proc/net/unix: %s", strerror(errno));
    for (char line[512]; fgets(line, sizeof line, sockets);) {
        long pid = strstr(line, mark) ? strtol(strstr(line, mark) + strlen(mark), NULL, 10) : 0;
        if (pid > 0 && pid <= INT_MAX)
            LIST_PUSH(&pids, (int)pid);
    }
    fclose(sockets);
    if (!pids.count)
        return pids;
    qsort(pids.items, pids.count, sizeof *pids.items, compare_pids);
    size_t kept = 1;
    for (size_t i = 1; i < pids.count; i++)
        if (pids.items[i] != pids.items[kept - 1])
            pids.items[kept++] = pids.items[i];
    pids.count = kept;
    return pids;
}

/* The start of a file under /proc/PID, followed by two zeros. */
struct excerpt {
    char text[PATH_MAX];
};

static struct excerpt read_about(int pid, const char *name) {
    struct excerpt excerpt = {""};
    char *path = formatted("/proc/%d/%s", pid, name);
    FILE *file = fopen(path, "re");
    if (file) {
        excerpt.text[fread(excerpt.text, 1, sizeof excerpt.text - 2, file)] = '\0';
        fclose(file);
    }
    free(path);
    return excerpt;
}

static bool is_launcher(int pid) {
    struct excerpt words = read_about(pid, "cmdline");
    return strstr(basename(words.text), "yak") && strcmp(strchr(words.text, '\0') + 1, "run") == 0;
}

static bool descends_from(int pid, int ancestor) {
    for (int i = 0; i < MOST_GENERATIONS && pid > 0; i++) {
        struct excerpt status = read_about(pid, "status");
        const char *parent = strstr(status.text, "\nPPid:");
        pid = parent ? (int)strtol(parent + strlen("\nPPid:"), NULL, 10) : 0;
        if (pid == ancestor)
            return true;
    }
    return false;
}

int heaps_behind(int pid) {
    if (!is_launcher(pid))
        return pid;
    pid_list heaps = heaps_find();
    int found = pid;
    for (size_t i = 0; i < heaps.count; i++) {
        if (!descends_from(heaps.items[i], pid))
            continue;
        if (found != pid)
            quit(EXIT_TROUBLE,
                 "process %d has started several heaps, such as %d and %d: name one "
                 "(yak top lists them)",
                 pid, found, heaps.items[i]);
        found = heaps.items[i];
    }
    free(heaps.items);
    return found;
}
