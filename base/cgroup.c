#include "base/cgroup.h"

#include "base/compiler.h"
#include "base/os.h"
#include "base/sandbox.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define NO_LIMIT_FROM ((size_t)1 << 60) /* version 1 says so with a huge number */

/* The files of one version. Those that it lacks are NULL. */
struct version {
    const char *file_system, *memory_controller, *processor_controller;
    const char *limit_file, *soft_limit_file;
    const char *usage_keys[2];            /* in memory.stat */
    const char *quota_file, *period_file; /* with no second, the first has both */
};

static const struct version versions[] = {
    {"cgroup",
     "memory",
     "cpu",
     "memory.limit_in_bytes",
     NULL,
     {"\ntotal_rss ", "\ntotal_shmem "},
     "cpu.cfs_quota_us",
     "cpu.cfs_period_us"},
    {"cgroup2", "", "", "memory.max", "memory.high", {"\nanon ", "\nshmem "}, "cpu.max", NULL}};

/* The tightest of its kind on the way up from this process's group. */
struct memory_limit {
    const struct version *version; /* NULL if there is none */
    size_t bytes;
    char statistics[PATH_MAX];
};

static struct memory_limit hard_limit, soft_limit;
static size_t processor_limit;

typedef void group_fn(const char *folder, const struct version *version);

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
static char *own_group(const char *root, const char *controller) {
    FILE *file = open_below(root, "/proc/self/cgroup");
    char *group = NULL;
    for (char line[PATH_MAX]; file && !group && fgets(line, sizeof line, file);) {
        char *rest = line;
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        if (rest && list_has(controllers, controller))
            group = strndup(rest, strcspn(rest, "\n"));
    }
    if (file)
        fclose(file);
    return group;
}

/* The file's first two numbers. One that is missing or means no limit, as "max" does, is 0. */
static void read_numbers(const char *folder, const char *name, size_t numbers[2]) {
    char path[PATH_MAX];
    char text[64];
    numbers[0] = numbers[1] = 0;
    if (!name || snprintf(path, sizeof path, "%s/%s", folder, name) >= (int)sizeof path ||
        !read_text(path, text, sizeof text))
        return;
    char *rest = text;
    for (size_t i = 0; i < 2; i++) {
        numbers[i] = strtoul(rest, &rest, 10);
        numbers[i] = numbers[i] < NO_LIMIT_FROM ? numbers[i] : 0;
    }
}

static void tighten(struct memory_limit *limit, const char *folder, const char *name,
                    const struct version *version) {
    size_t bytes[2];
    read_numbers(folder, name, bytes);
    char path[PATH_MAX];
    if (bytes[0] && bytes[0] < limit->bytes &&
        snprintf(path, sizeof path, "%s/memory.stat", folder) < (int)sizeof path) {
        limit->version = version;
        limit->bytes = bytes[0];
        memcpy(limit->statistics, path, sizeof path);
    }
}

static void note_memory_limits(const char *folder, const struct version *version) {
    tighten(&hard_limit, folder, version->limit_file, version);
    tighten(&soft_limit, folder, version->soft_limit_file, version);
}

static void note_quota(const char *folder, const struct version *version) {
    size_t quota[2];
    size_t period[2];
    read_numbers(folder, version->quota_file, quota);
    if (!quota[0])
        return;
    read_numbers(folder, version->period_file, period);
    size_t length = version->period_file ? period[0] : quota[1];
    if (length)
        processor_limit = min_size(processor_limit, (quota[0] + length - 1) / length);
}

static void look_upwards(char *folder, size_t top_length, const struct version *version,
                         group_fn *visit) {
    for (char *end = folder + strlen(folder); end && end >= folder + top_length;
         end = strrchr(folder, '/')) {
        *end = '\0';
        visit(folder, version);
    }
}

/* A container sees only a subtree of the groups, and its own may be named from outside that. */
static void each_group(const char *root, const struct version *version, const char *controller,
                       group_fn *visit) {
    char *group = own_group(root, controller);
    FILE *file = group ? open_below(root, "/proc/self/mountinfo") : NULL;
    for (char line[2048]; file && fgets(line, sizeof line, file);) {
        char subtree[1024];
        char place[1024];
        char type[32];
        char flags[256];
        const char *rest = strstr(line, " - ");
        if (!rest || sscanf(line, "%*s %*s %*s %1023s %1023s", subtree, place) != 2 ||
            sscanf(rest, " - %31s %*s %255s", type, flags) != 2 ||
            strcmp(type, version->file_system) != 0 ||
            (*controller && !list_has(flags, controller)))
            continue;
        size_t shared = subtree[1] ? strlen(subtree) : 0;
        char folder[PATH_MAX];
        if (snprintf(folder, sizeof folder, "%s%s%s", root, place,
                     strncmp(group, subtree, shared) == 0 ? group + shared : "") <
            (int)sizeof folder)
            look_upwards(folder, strlen(root) + strlen(place), version, visit);
    }
    if (file)
        fclose(file);
    free(group);
}

size_t cgroup_find_limit(const char *root) {
    PRESERVE_ERRNO;
    hard_limit.version = soft_limit.version = NULL;
    hard_limit.bytes = soft_limit.bytes = SIZE_MAX;
    for (size_t i = 0; i < COUNT_OF(versions); i++)
        each_group(root, &versions[i], versions[i].memory_controller, note_memory_limits);
    return hard_limit.bytes;
}

size_t cgroup_count_processors(const char *root) {
    PRESERVE_ERRNO;
    processor_limit = SIZE_MAX;
    for (size_t i = 0; i < COUNT_OF(versions); i++)
        each_group(root, &versions[i], versions[i].processor_controller, note_quota);
    return processor_limit;
}

bool cgroup_has_soft_limit(void) {
    return soft_limit.version;
}

static size_t room_under(const struct memory_limit *limit, size_t overdraft) {
    char text[2048];
    if (!limit->version || !read_text(limit->statistics, text, sizeof text))
        return SIZE_MAX;
    size_t room = limit->bytes + overdraft;
    for (size_t i = 0; i < COUNT_OF(limit->version->usage_keys); i++) {
        const char *key = limit->version->usage_keys[i];
        const char *found = strstr(text, key);
        room = excess_of(room, found ? strtoul(found + strlen(key), NULL, 10) : 0);
    }
    return room;
}

size_t cgroup_room(size_t overdraft) {
    PRESERVE_ERRNO;
    if (sandbox_is_programs_own())
        return SIZE_MAX;
    return min_size(room_under(&hard_limit, 0), room_under(&soft_limit, overdraft));
}
