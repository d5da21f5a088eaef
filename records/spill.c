#include "records/spill.h"
#include "records/arithmetic.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <lz4.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>
#include <xxhash.h>

enum {
    UNIT = 4096,
    BIN_COUNT = 160 /* free extents are kept by their number of units; larger ones become holes */
};

struct spill_file {
    int descriptor;
    pid_t writer;
    uint64_t end;
    size_t extent_count;
    struct bin {
        uint64_t *offsets;
        size_t count, capacity;
    } bins[BIN_COUNT];

    /* See Note [Forks]. */
    off_t forks;
    off_t last_unlocked_fork; /* whose child got no lock, and so may be alive for good */
    int child_descriptor;     /* during a fork */
    struct inherited {
        struct extent extent;
        off_t last_fork; /* before the parent freed it */
    } * inherited;
    size_t inherited_count, inherited_capacity, inherited_after_sweep;
};

static struct spill_file *current;

/* Not /tmp, which is often memory. */
static const char *folder(void) {
    const char *name = secure_getenv("TMPDIR");
    return name && *name ? name : "/var/tmp";
}

static int open_nameless(void) {
    int descriptor = open(folder(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (descriptor >= 0 || (errno != EOPNOTSUPP && errno != EISDIR))
        return descriptor;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/yak-spill-XXXXXX", folder());
    descriptor = mkostemp(path, O_CLOEXEC);
    if (descriptor >= 0)
        unlink(path);
    return descriptor;
}

static bool open_current(void) {
    struct spill_file *file = calloc(1, sizeof *file);
    if (file && (file->descriptor = open_nameless()) >= 0) {
        file->writer = getpid();
        current = file;
    } else {
        free(file);
    }
    return current;
}

/* No fork handler runs in the child of _Fork or of a raw clone. */
static void leave_parents_file(void) {
    if (current && current->writer != getpid())
        current = NULL;
}

static void close_if_unused(struct spill_file *file) {
    if (file->extent_count)
        return;
    close(file->descriptor);
    for (size_t i = 0; i < BIN_COUNT; i++)
        free(file->bins[i].offsets);
    free(file->inherited);
    if (file == current)
        current = NULL;
    free(file);
}

static size_t units_of(size_t size) {
    return round_up(size, UNIT) / UNIT;
}

/* A write past the limit on a file's size would raise SIGXFSZ. */
static bool write_fully(int descriptor, const char *bytes, size_t size, uint64_t offset) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && offset + size > limit.rlim_cur) {
        errno = EFBIG;
        return false;
    }
    for (size_t done = 0; done < size;) {
        ssize_t written = pwrite(descriptor, bytes + done, size - done, (off_t)(offset + done));
        if (written < 0 && errno != EINTR)
            return false;
        done += written > 0 ? (size_t)written : 0;
    }
    return true;
}

static void recycle(const struct extent *extent) {
    size_t units = units_of(extent->size);
    struct bin *bin = units < BIN_COUNT ? &current->bins[units] : NULL;
    fallocate(current->descriptor, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
              (off_t)extent->offset, (off_t)round_up(extent->size, UNIT));
    if (bin && RESERVE(bin->offsets, bin->capacity, bin->count + 1))
        bin->offsets[bin->count++] = extent->offset;
}

static bool a_child_may_read(const struct inherited *freed) {
    off_t written = freed->extent.forks;
    struct flock lock = {F_WRLCK, SEEK_SET, written + 1, freed->last_fork - written, 0};
    return lock.l_len &&
           (written < current->last_unlocked_fork ||
            fcntl(current->descriptor, F_OFD_GETLK, &lock) != 0 || lock.l_type != F_UNLCK);
}

/* Returns whether it recycled any. */
static bool sweep_inherited(void) {
    size_t count = current->inherited_count;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (a_child_may_read(&current->inherited[i]))
            current->inherited[kept++] = current->inherited[i];
        else
            recycle(&current->inherited[i].extent);
    current->inherited_count = current->inherited_after_sweep = kept;
    return kept < count;
}

static void retire(const struct extent *extent) {
    struct inherited freed = {*extent, current->forks};
    if (!a_child_may_read(&freed))
        recycle(extent);
    else if (RESERVE(current->inherited, current->inherited_capacity, current->inherited_count + 1))
        current->inherited[current->inherited_count++] = freed;
    if (current->inherited_count > 2 * current->inherited_after_sweep)
        sweep_inherited();
}

static bool put(struct spill_file *file, const char *compressed, size_t size,
                struct extent *extent) {
    size_t units = units_of(size);
    struct bin *bin = &file->bins[min_size(units, BIN_COUNT - 1)];
    bool reuses = units < BIN_COUNT && bin->count;
    uint64_t offset = reuses ? bin->offsets[bin->count - 1] : file->end;
    if (!write_fully(file->descriptor, compressed, size, offset))
        return false;
    if (reuses)
        bin->count--;
    else
        file->end += round_up(size, UNIT);
    file->extent_count++;
    *extent = (struct extent){file, offset, XXH3_64bits(compressed, size), size, file->forks};
    return true;
}

bool spill_write(const char *bytes, size_t size, struct extent *extent) {
    leave_parents_file();
    int most = LZ4_compressBound((int)size);
    char *compressed = malloc((size_t)most);
    size_t packed =
        compressed ? (size_t)LZ4_compress_default(bytes, compressed, (int)size, most) : 0;
    bool is_written = compressed && (current || open_current()) &&
                      (put(current, compressed, packed, extent) ||
                       (sweep_inherited() && put(current, compressed, packed, extent)));
    if (!is_written)
        fail("pages cannot be spilled to %s (TMPDIR): %s", folder(), strerror(errno));
    free(compressed);
    if (current)
        close_if_unused(current);
    return is_written;
}

static bool read_fully(const struct extent *extent, char *bytes) {
    for (size_t done = 0; done < extent->size;) {
        ssize_t got = pread(extent->file->descriptor, bytes + done, extent->size - done,
                            (off_t)(extent->offset + done));
        if (!got)
            return fail("the spill file is damaged: it is cut short");
        if (got < 0 && errno != EINTR)
            return fail("the spill file cannot be read: %s", strerror(errno));
        done += got > 0 ? (size_t)got : 0;
    }
    return true;
}

bool spill_read(const struct extent *extent, char *bytes, size_t size) {
    char *compressed = malloc(extent->size);
    bool is_read = compressed ? read_fully(extent, compressed) : fail("malloc has no memory");
    if (is_read &&
        (XXH3_64bits(compressed, extent->size) != extent->checksum ||
         LZ4_decompress_safe(compressed, bytes, (int)extent->size, (int)size) != (int)size))
        is_read = fail("the spill file is damaged: a page does not match its checksum");
    free(compressed);
    return is_read;
}

void spill_free(struct extent *extent) {
    struct spill_file *file = extent->file;
    if (!file)
        return;
    leave_parents_file();
    if (--file->extent_count && file == current)
        retire(extent);
    close_if_unused(file);
    *extent = (struct extent){0};
}

/* A duplicate would share its locks with the parent's descriptor, so the file is opened again. */
void spill_before_fork(void) {
    leave_parents_file();
    if (!current)
        return;
    char path[sizeof "/proc/self/fd/2147483647"];
    snprintf(path, sizeof path, "/proc/self/fd/%d", current->descriptor);
    struct flock lock = {F_RDLCK, SEEK_SET, ++current->forks, 1, 0};
    current->child_descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (current->child_descriptor < 0 || fcntl(current->child_descriptor, F_OFD_SETLK, &lock) != 0)
        current->last_unlocked_fork = current->forks;
}

void spill_after_fork(bool is_child) {
    if (current && current->child_descriptor >= 0) {
        close(is_child ? current->descriptor : current->child_descriptor);
        if (is_child)
            current->descriptor = current->child_descriptor;
    }
    if (is_child)
        current = NULL;
}
