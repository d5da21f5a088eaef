#include "base/cgroup.h"

#include "base/compiler.h"
#include "base/os.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define NO_LIMIT_FROM ((size_t)1 << 60) /* version 1 says so with a huge number */

struct version {
    const char *file_system, *controller, *limit_file;
    const char *usage_keys[2]; /* in memory.stat */
};

static const struct version versions[] = {
    {"cgroup", "memory", "memory.limit_in_bytes", {"\ntotal_rss ", "\ntotal_shmem "}},
    {"cgroup2", "", "memory.max", {"\nanon ", "\nshmem "}}};

static struct {
    const struct version *version; /* NULL if there is no limit */
    size_t limit;
    char statistics[PATH_MAX];
} tightest;

/* Puts a line end first, so that every key follows one. */
static bool read_text(const char *path, char *text, size_t size) {
    long descriptor = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    long length = descriptor < 0 ? -1 : syscall(SYS_read, descriptor, text + 1, size - 2);
    if (descriptor >= 0)
        syscall(SYS_close, descriptor);
    text[0] = '\n';
    text[length < 0 ? 1 : length + 1] = '\0';
    return length > 0;
}

static bool list_has(const char *list, const char *item) {
    size_t length = strlen(item);
    for (const char *at = list; length && at; at = strchr(at, ',') ? strchr(at, ',') + 1 : NULL)
        if (strncmp(at, item, length) == 0 && (!at[length] || at[length] == ','))
            return true;
    return !length && !*list;
}

static FILE *open_below(const char *root, const char *path) {
    char whole[PATH_MAX];
    return snprintf(whole, sizeof whole, "%s%s", root, path) < (int)sizeof whole
               ? fopen(whole, "re")
               : NULL;
}

/* From a line such as "4:cpu,memory:/jobs/7". The caller frees it. */
static char *own_group(const char *root, const struct version *version) {
    FILE *file = open_below(root, "/proc/self/cgroup");
    char *group = NULL;
    for (char line[PATH_MAX]; file && !group && fgets(line, sizeof line, file);) {
        char *rest = line;
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        if (rest && list_has(controllers, version->controller))
            group = strndup(rest, strcspn(rest, "\n"));
    }
    if (file)
        fclose(file);
    return group;
}

static void look_upwards(char *folder, size_t top_length, const struct version *version) {
    for (char *end = folder + strlen(folder); end && end >= folder + top_length;
         end = strrchr(folder, '/')) {
        char path[PATH_MAX];
        char text[32];
        *end = '\0';
        if (snprintf(path, sizeof path, "%s/%s", folder, version->limit_file) >= (int)sizeof path ||
            !read_text(path, text, sizeof text))
            continue;
        size_t limit = strtoul(text, NULL, 10); /* 0 for "max" */
        if (limit && limit < min_size(tightest.limit, NO_LIMIT_FROM) &&
            snprintf(path, sizeof path, "%s/memory.stat", folder) < (int)sizeof path) {
            tightest.version = version;
            tightest.limit = limit;
            memcpy(tightest.statistics, path, sizeof path);
        }
    }
}

/* A container sees only a subtree of the groups, and its own may be named from outside that. */
static void look_in_mounts(const char *root, const struct version *version, const char *group) {
    FILE *file = open_below(root, "/proc/self/mountinfo");
    for (char line[2048]; file && fgets(line, sizeof line, file);) {
        char subtree[1024];
        char place[1024];
        char type[32];
        char flags[256];
        const char *rest = strstr(line, " - ");
        if (!rest || sscanf(line, "%*s %*s %*s %1023s %1023s", subtree, place) != 2 ||
            sscanf(rest, " - %31s %*s %255s", type, flags) != 2 ||
            strcmp(type, version->file_system) != 0 ||
            (*version->controller && !list_has(flags, version->controller)))
            continue;
        size_t shared = subtree[1] ? strlen(subtree) : 0;
        char folder[PATH_MAX];
        if (snprintf(folder, sizeof folder, "%s%s%s", root, place,
                     strncmp(group, subtree, shared) == 0 ? group + shared : "") <
            (int)sizeof folder)
            look_upwards(folder, strlen(root) + strlen(place), version);
    }
    if (file)
        fclose(file);
}

size_t cgroup_find_limit(const char *root) {
    PRESERVE_ERRNO;
    tightest.version = NULL;
    tightest.limit = SIZE_MAX;
    for (const struct version *version = versions; version < versions + COUNT_OF(versions);
         version++) {
        char *group = own_group(root, version);
        if (group)
            look_in_mounts(root, version, group);
        free(group);
    }
    return tightest.limit;
}

size_t cgroup_room(void) {
    PRESERVE_ERRNO;
    char text[2048];
    if (!tightest.version || !read_text(tightest.statistics, text, sizeof text))
        return SIZE_MAX;
    size_t room = tightest.limit;
    for (size_t i = 0; i < COUNT_OF(tightest.version->usage_keys); i++) {
        const char *key = tightest.version->usage_keys[i];
        const char *found = strstr(text, key);
        room = excess_of(room, found ? strtoul(found + strlen(key), NULL, 10) : 0);
    }
    return room;
}
