#include "tools/logs/read.h"

#include "base/os.h"
#include "tools/logs/parser.h"
#include "tools/logs/rotation.h"
#include "tools/support/fail.h"
#include "tools/support/temporary.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MEMBER_LIMIT = 100000
};

/* A file to read. One that can be read twice is not kept open. */
struct file {
    char *name, *stem;
    const char *path;          /* of a plain file, or else NULL */
    struct extent extent;      /* in the spool, or the pipe that `unpacker` has begun on */
    struct unpacker *unpacker; /* or NULL */
    size_t number;
    bool is_member;
    struct opening opening;
};

struct files {
    LIST(struct file) all;
    int spool; /* holds the members of archives, which can be unpacked only in their own order */
    off_t spool_size;
};

/* ---- Finding the files ---- */

static void add_file(struct files *files, struct file file) {
    file.stem = rotation_stem(file.name);
    file.number = files->all.count;
    LIST_PUSH(&files->all, file);
}

/* Returns 0 or the error number. */
static int spool_member(struct files *files, struct unpacker *unpacker) {
    if (files->spool < 0) {
        char *path = formatted("%s/yak-XXXXXX", temporary_folder());
        files->spool = mkostemp(path, O_CLOEXEC);
        int error = files->spool < 0 || unlink(path) != 0 ? errno : 0;
        free(path);
        if (error)
            return error;
    }
    char block[1 << 16];
    for (size_t size; (size = unpacker_read(unpacker, block, sizeof block));) {
        int error = os_write_all(files->spool, block, size);
        if (error)
            return error;
        files->spool_size += (off_t)size;
    }
    return 0;
}

/* macOS adds a ._ file with the attributes of each real one. */
static char *add_members(struct files *files, struct unpacker *unpacker, const char *name) {
    size_t before = files->all.count;
    for (const char *member; (member = unpacker_member(unpacker)); unpacker_next(unpacker)) {
        if (strncmp(basename(member), "._", 2) == 0)
            continue;
        if (files->all.count - before == MEMBER_LIMIT)
            return formatted("%s: an archive may hold %d files at most", name, MEMBER_LIMIT);
        struct file file = {formatted("%s:%s", name, member), .is_member = true};
        off_t start = files->spool_size;
        int error = spool_member(files, unpacker);
        file.extent = (struct extent){files->spool, start, files->spool_size - start};
        add_file(files, file);
        if (error)
            return formatted("%s: cannot be unpacked in %s: %s", name, temporary_folder(),
                             strerror(error));
    }
    if (unpacker_error(unpacker))
        return formatted("%s: cannot be read: %s", name, unpacker_error(unpacker));
    return files->all.count == before ? formatted("%s: the archive holds no file", name) : NULL;
}

static char *add_path(struct files *files, const char *path) {
    bool is_input = strcmp(path, "-") == 0;
    const char *name = is_input ? "standard input" : path;
    int descriptor = is_input ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (descriptor < 0 || fstat(descriptor, &status) != 0)
        return formatted("%s: %s", name, strerror(errno));
    struct extent extent = {descriptor, 0, TO_THE_END};
    struct unpacker *unpacker = unpacker_open(extent);
    char *refusal = NULL;
    if (unpacker_is_archive(unpacker)) {
        refusal = add_members(files, unpacker, name);
    } else if (!is_input && S_ISREG(status.st_mode)) {
        add_file(files, (struct file){formatted("%s", name), .path = path});
    } else {
        add_file(files,
                 (struct file){formatted("%s", name), .extent = extent, .unpacker = unpacker});
        return NULL;
    }
    unpacker_close(unpacker);
    close(descriptor);
    return refusal;
}

/* ---- Reading them ---- */

/* A descriptor that fails to open gives its error when it is read. */
static struct unpacker *open_file(struct file *file) {
    struct unpacker *unpacker = file->unpacker;
    file->unpacker = NULL;
    if (file->path)
        file->extent = (struct extent){open(file->path, O_RDONLY | O_CLOEXEC), 0, TO_THE_END};
    return unpacker ? unpacker : unpacker_open(file->extent);
}

static void close_file(const struct file *file) {
    if (!file->is_member)
        close(file->extent.descriptor);
}

static int order_of(int64_t a, int64_t b) {
    return (a > b) - (a < b);
}

static int by_stem(const void *first, const void *second) {
    const struct file *a = first;
    const struct file *b = second;
    int order = strcmp(a->stem, b->stem);
    return order ? order : order_of((int64_t)a->number, (int64_t)b->number);
}

static int by_opening(const void *first, const void *second) {
    const struct opening *a = &((const struct file *)first)->opening;
    const struct opening *b = &((const struct file *)second)->opening;
    int order = order_of(a->unix_ns, b->unix_ns);
    order = order ? order : order_of(a->time, b->time);
    order = order ? order : order_of(a->is_late, b->is_late);
    return order ? order : by_stem(first, second);
}

/* The numbers in the names say nothing of the order, since HotSpot reuses them in a ring. */
static void sort_set(struct file *set, size_t count) {
    bool has_dates = true;
    for (struct file *file = set; file < set + count; file++) {
        if (file->unpacker)
            return;
        file->opening = rotation_opening(open_file(file));
        close_file(file);
        has_dates &= file->opening.unix_ns != NO_TIME || file->opening.time == NO_TIME;
    }
    for (size_t i = 0; i < count && !has_dates; i++)
        set[i].opening.unix_ns = NO_TIME;
    qsort(set, count, sizeof *set, by_opening);
}

/* An archive may well hold other files beside its logs. */
static char *read_set(struct run *run, struct file *set, size_t count, bool may_skip) {
    if (count > 1)
        sort_set(set, count);
    struct parser *parser = parser_create(run);
    for (struct file *file = set; file < set + count; file++) {
        parser_read(parser, open_file(file), file->name);
        close_file(file);
    }
    bool is_foreign;
    char *cause = parser_finish(parser, &is_foreign);
    char *refusal = NULL;
    if (cause && is_foreign && set->is_member && may_skip)
        complain("%s: skipped, as it has no GC pauses", set->name);
    else if (cause)
        refusal =
            formatted("%s%s: %s", count > 1 ? set->stem : set->name, count > 1 ? "*" : "", cause);
    free(cause);
    return refusal;
}

char *read_logs(struct run *run, const char *const *paths, size_t count) {
    struct files files = {.spool = -1};
    char *refusal = NULL;
    for (size_t i = 0; i < count && !refusal; i++)
        refusal = add_path(&files, paths[i]);
    struct file *all = files.all.items;
    if (files.all.count)
        qsort(all, files.all.count, sizeof *all, by_stem);
    for (size_t first = 0, end = 0; first < files.all.count && !refusal; first = end) {
        while (end < files.all.count && strcmp(all[end].stem, all[first].stem) == 0)
            end++;
        bool may_skip = end < files.all.count || run->pauses.count;
        refusal = read_set(run, all + first, end - first, may_skip);
    }
    for (size_t i = 0; i < files.all.count; i++) {
        if (all[i].unpacker) {
            unpacker_close(all[i].unpacker);
            close_file(&all[i]);
        }
        free(all[i].name);
        free(all[i].stem);
    }
    if (files.spool >= 0)
        close(files.spool);
    free(all);
    return refusal;
}
