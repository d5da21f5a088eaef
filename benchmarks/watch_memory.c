/* Runs a command, and samples the summed RSS of all that it starts, from outside. Writes the peak
 * in bytes to a file, and exits as the command does.
 *
 * Usage: watch_memory FILE COMMAND... */
#include "benchmarks/support.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MOST_PROCESSES = 4096,
    INTERVAL_US = 10000,
    PARENT_FIELD = 2, /* counted from the end of the name */
    RSS_FIELD = 22
};

static struct process { long pid, parent, pages; } processes[MOST_PROCESSES];

static long field_of(const char *fields, int number) {
    while (fields && number--)
        fields = strchr(fields + 1, ' ');
    return fields ? strtol(fields, NULL, 10) : 0;
}

static bool read_process(long pid, struct process *process) {
    char text[1024];
    snprintf(text, sizeof text, "/proc/%ld/stat", pid);
    int file = open(text, O_RDONLY);
    if (file < 0)
        return false;
    ssize_t length = read(file, text, sizeof text - 1);
    close(file);
    text[length > 0 ? length : 0] = '\0';
    *process = (struct process){pid, field_of(strrchr(text, ')'), PARENT_FIELD),
                                field_of(strrchr(text, ')'), RSS_FIELD)};
    return true;
}

static long pages_below(long pid, size_t count) {
    long pages = 0;
    for (size_t i = 0; i < count; i++)
        if (processes[i].parent == pid)
            pages += processes[i].pages + pages_below(processes[i].pid, count);
    return pages;
}

static long sample(pid_t command) {
    size_t count = 0;
    DIR *all = checked(opendir("/proc"));
    for (const struct dirent *entry; count < MOST_PROCESSES && (entry = readdir(all));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        count += pid && read_process(pid, &processes[count]);
    }
    closedir(all);
    return pages_below(command, count);
}

int main(int argc, char **argv) {
    if (argc < 3)
        die("usage: watch_memory FILE COMMAND...");
    pid_t command = fork();
    if (command <= 0) {
        if (!command)
            execvp(argv[2], argv + 2);
        die("cannot run %s", argv[2]);
    }
    long peak = 0;
    int status = 0;
    for (; !waitpid(command, &status, WNOHANG); usleep(INTERVAL_US)) {
        long pages = sample(command);
        peak = pages > peak ? pages : peak;
    }
    FILE *file = fopen(argv[1], "w");
    if (!file || fprintf(file, "%ld\n", peak * getpagesize()) < 0 || fclose(file) != 0)
        die("cannot write %s", argv[1]);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
