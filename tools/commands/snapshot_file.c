#include "tools/commands/snapshot_file.h"

#include "base/file_name.h"
#include "base/snapshot_format.h"
#include "tools/launch/child.h"
#include "tools/support/fail.h"
#include "tools/support/memory.h"

#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static struct {
    char *wildcard;
    LIST(struct stat) earlier; /* the files that fitted it before the program ran */
} expected;

void snapshot_file_protect(const char *path) {
    struct stat status;
    if (stat(path, &status) != 0)
        return;
    if (!S_ISREG(status.st_mode))
        quit(EXIT_TROUBLE, "cannot write the snapshot %s: it is not a regular file", path);
    char start[sizeof SNAPSHOT_MAGIC - 1];
    FILE *file = fopen(path, "re");
    size_t length = file ? fread(start, 1, sizeof start, file) : 0;
    if (file)
        fclose(file);
    if (memcmp(start, SNAPSHOT_MAGIC, length) != 0)
        quit(EXIT_TROUBLE, "will not overwrite %s, which is not a snapshot", path);
}

static char *wildcard_for(const char *pattern) {
    char *wildcard = allocate(strlen(pattern) + 1, sizeof "[0-9]*");
    for (char *to = wildcard; *pattern; pattern++) {
        if (*pattern == '%' && *++pattern != '%')
            to = stpcpy(to, *pattern == 'p' ? "[0-9]*" : "*");
        else
            to += sprintf(to, "%s%c", strchr("\\*?[", *pattern) ? "\\" : "", *pattern);
    }
    return wildcard;
}

void snapshot_file_expect(const char *pattern) {
    char path[PATH_MAX] = "";
    const char *fault = file_name_expand(&(struct line){path, 0, sizeof path}, pattern);
    if (fault)
        quit(EXIT_TROUBLE, "cannot write the snapshot %s: %s", pattern, fault);
    snapshot_file_protect(path);
    /* Only making a file shows that it can be done, as root passes any test of permissions. */
    char *trial = formatted("%s.XXXXXX", path);
    int descriptor = mkstemp(trial);
    if (descriptor < 0)
        quit(EXIT_TROUBLE, "cannot write the snapshot %s: %s", pattern, strerror(errno));
    close(descriptor);
    unlink(trial);
    free(trial);
    expected.wildcard = wildcard_for(pattern);
    glob_t found = {0};
    glob(expected.wildcard, 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        struct stat status;
        if (stat(found.gl_pathv[i], &status) == 0)
            LIST_PUSH(&expected.earlier, status);
    }
    globfree(&found);
}

static bool is_new(const char *path) {
    struct stat now;
    if (stat(path, &now) != 0)
        return false;
    for (size_t i = 0; i < expected.earlier.count; i++) {
        const struct stat *before = &expected.earlier.items[i];
        if (before->st_ino == now.st_ino && before->st_mtim.tv_sec == now.st_mtim.tv_sec &&
            before->st_mtim.tv_nsec == now.st_mtim.tv_nsec)
            return false;
    }
    return true;
}

void snapshot_file_report(int status) {
    glob_t found = {0};
    glob(expected.wildcard, 0, NULL, &found);
    const char *first = NULL;
    size_t count = 0;
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (is_new(found.gl_pathv[i]) && !count++)
            first = found.gl_pathv[i];
    char *ending = child_describe(status);
    if (count == 1)
        complain("the snapshot is in %s. Read it with yak heap", first);
    else if (count)
        complain("the snapshots are in %s and %zu more. Read them with yak heap", first, count - 1);
    else if (WIFSIGNALED(status))
        complain("no snapshot was written, as the program was killed by %s. Take one while it "
                 "runs, with yak ctl PID snapshot FILE",
                 ending);
    else
        complain("no snapshot was written. Unless a message above says why, the program left by "
                 "_exit or exec, or never used the collector. Take one while it runs, with yak ctl "
                 "PID snapshot FILE");
    free(ending);
    globfree(&found);
}
