#include "tools/elastic/image.h"

#include "base/os.h"
#include "tools/support/text.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statfs.h>
#include <unistd.h>

/* Bits of an entry in /proc/PID/pagemap. A page that is shared, as after a fork, would not be
 * freed. */
#define PAGE_IS_PRESENT (UINT64_C(1) << 63)
#define PAGE_IS_EXCLUSIVE (UINT64_C(1) << 56)

enum {
    WINDOW_BYTES = OS_HUGE_PAGE, /* that are moved at a time */
    SMALLEST_PAGE = 4096,
    SPARSEST = 1 << 16 /* a mapping with less than one such part of it resident is skipped */
};

struct mapping {
    struct channel_range range;
    bool is_data; /* private, anonymous and writable */
    bool is_code; /* a read-only part of a file, whose pages come back by themselves */
    bool shows_direct_access;
    size_t own_bytes; /* that no file has */
};

typedef LIST(struct mapping) mapping_list;

static char buffer[WINDOW_BYTES];

/* ---- Which mappings ---- */

/* The kernel or a device may then hold on to pages, and use them while all threads are frozen. */
static bool shows_direct_access(const char *name) {
    return strstr(name, "[aio]") || strstr(name, "[io_uring]") ||
           (starts_with(name, "/dev/") && !starts_with(name, "/dev/shm/") &&
            !starts_with(name, "/dev/zero"));
}

/* Locked, not to be copied by fork, a shadow stack, or with faults that the program serves by
 * userfaultfd. */
static bool has_special_flags(const char *flags) {
    return strstr(flags, " lo") || strstr(flags, " dc") || strstr(flags, " ss") ||
           strstr(flags, " um");
}

/* A mapping's first line in smaps, if this is one. */
static bool read_heading(const char *line, uintptr_t spared, struct mapping *mapping) {
    char *rest;
    uintptr_t start = strtoul(line, &rest, 16);
    if (*rest != '-')
        return false;
    struct channel_range range = {start, strtoul(rest + 1, &rest, 16) - start};
    const char *name = strpbrk(rest, "/[");
    bool is_anonymous = !name || starts_with(name, "[heap]") || starts_with(name, "[anon:");
    *mapping = (struct mapping){
        range,
        .is_data = is_anonymous && starts_with(rest, " rw-p") && spared - start >= range.size,
        .is_code =
            name && *name == '/' && (starts_with(rest, " r--p") || starts_with(rest, " r-xp")),
        .shows_direct_access = name && shows_direct_access(name)};
    return true;
}

/* Each mapping's entry ends with its flags. Returns false if none may be touched. */
static bool read_mappings(FILE *smaps, uintptr_t spared, mapping_list *mappings) {
    struct mapping mapping = {0};
    bool is_safe = true;
    char *line = NULL;
    for (size_t capacity = 0; getline(&line, &capacity, smaps) > 0;) {
        if (read_heading(line, spared, &mapping))
            is_safe &= !mapping.shows_direct_access;
        else if (starts_with(line, "Anonymous:") || starts_with(line, "Swap:"))
            mapping.own_bytes += strtoul(strchr(line, ':') + 1, NULL, 10) * KIB;
        else if (starts_with(line, "VmFlags:") && !has_special_flags(line) &&
                 ((mapping.is_data && mapping.own_bytes > mapping.range.size / SPARSEST) ||
                  (mapping.is_code && !mapping.own_bytes)))
            LIST_PUSH(mappings, mapping);
    }
    free(line);
    return is_safe;
}

/* ---- Moving pages ---- */

/* This cannot give up, or the pages might be discarded after they had been restored. */
static bool discard(const struct image *image, struct channel_range range) {
    return write(image->channel, &range, sizeof range) == sizeof range &&
           poll(&(struct pollfd){image->channel, POLLIN, 0}, 1, -1) > 0 &&
           read(image->channel, &range, sizeof range) == sizeof range;
}

/* A range is listed once it is safe in the file, and only then discarded. These two return 0 or an
 * error number. */
static int save_range(struct image *image, struct channel_range range) {
    errno = EIO;
    if (pread(image->memory, buffer, range.size, (off_t)range.start) != (ssize_t)range.size)
        return errno;
    int error = os_write_all(image->file, buffer, range.size);
    if (error)
        return error;
    LIST_PUSH(&image->ranges, range);
    return discard(image, range) ? 0 : ESRCH;
}

static int save_window(struct image *image, int pagemap, uintptr_t start, uintptr_t end) {
    const uint64_t wanted = PAGE_IS_PRESENT | PAGE_IS_EXCLUSIVE;
    const size_t page = os_page_size();
    const size_t count = (end - start) / page;
    uint64_t entries[WINDOW_BYTES / SMALLEST_PAGE];
    if (pread(pagemap, entries, count * sizeof *entries, (off_t)(start / page * sizeof *entries)) !=
        (ssize_t)(count * sizeof *entries))
        return ESRCH;
    int error = 0;
    for (size_t first = 0, past; !error && first < count; first = past + 1) {
        for (past = first; past < count && (entries[past] & wanted) == wanted;)
            past++;
        if (past > first)
            error = save_range(image,
                               (struct channel_range){start + first * page, (past - first) * page});
    }
    return error;
}

static int open_of_process(const struct image *image, const char *name, int access) {
    char *path = formatted("/proc/%d/%s", (int)image->thread.thread_id, name);
    int descriptor = open(path, access | O_CLOEXEC);
    free(path);
    return descriptor;
}

static int save_mappings(struct image *image, const mapping_list *mappings) {
    int pagemap = open_of_process(image, "pagemap", O_RDONLY);
    if (pagemap < 0)
        return errno;
    int error = 0;
    for (size_t i = 0; !error && i < mappings->count; i++) {
        struct channel_range range = mappings->items[i].range;
        if (mappings->items[i].is_code) {
            error = discard(image, range) ? 0 : ESRCH;
            continue;
        }
        uintptr_t end = range.start + range.size;
        for (uintptr_t at = range.start, next; !error && at < end; at = next) {
            next = min_size(round_up(at + 1, WINDOW_BYTES), end);
            error = save_window(image, pagemap, at, next);
        }
    }
    close(pagemap);
    return error;
}

/* The default is not /tmp, which is often memory. */
static char *open_file(struct image *image) {
    const char *given = getenv("TMPDIR");
    const char *folder = given && *given ? given : "/var/tmp";
    struct statfs system;
    image->file = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (image->file < 0 || fstatfs(image->file, &system) != 0)
        return formatted("cannot make a file in %s (TMPDIR): %s", folder, strerror(errno));
    if (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC)
        return formatted("%s (TMPDIR) is in memory, and not on a disk", folder);
    return NULL;
}

char *image_save(struct image *image) {
    char *refusal = open_file(image);
    if (refusal)
        return refusal;
    image->memory = open_of_process(image, "mem", O_RDWR);
    FILE *smaps = image->memory < 0 ? NULL : fdopen(open_of_process(image, "smaps", O_RDONLY), "r");
    if (!smaps)
        return formatted("cannot open its memory in /proc");
    mapping_list mappings = {0};
    bool is_safe = read_mappings(smaps, image->thread.stack, &mappings);
    fclose(smaps);
    int error = is_safe ? save_mappings(image, &mappings) : 0;
    free(mappings.items);
    if (!is_safe)
        return formatted("it maps a device, or uses asynchronous I/O");
    return error ? formatted("cannot copy its memory to a file in TMPDIR: %s", strerror(error))
                 : NULL;
}

bool image_process_has_gone(const struct image *image) {
    struct pollfd wait = {image->channel, 0, 0};
    return image->channel < 0 || poll(&wait, 1, 0) > 0;
}

/* The descriptor is tied to the address space, so nothing can go to a later process with that id.
 * Once that space has gone, a write gives 0. */
bool image_restore(const struct image *image) {
    off_t offset = 0;
    for (size_t i = 0; i < image->ranges.count; i++) {
        struct channel_range range = image->ranges.items[i];
        if (pread(image->file, buffer, range.size, offset) != (ssize_t)range.size)
            return false;
        ssize_t written = pwrite(image->memory, buffer, range.size, (off_t)range.start);
        if (written != (ssize_t)range.size)
            return written == 0;
        offset += (off_t)range.size;
    }
    const struct channel_range end = {0};
    return write(image->channel, &end, sizeof end) == sizeof end || !offset ||
           image_process_has_gone(image);
}
