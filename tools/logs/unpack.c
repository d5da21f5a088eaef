#include "tools/logs/unpack.h"

#include "tools/support/fail.h"
#include "tools/support/memory.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    BLOCK_SIZE = 64 << 10,
    TAR_BLOCK_SIZE = 512
};

struct unpacker {
    struct archive *archive;
    struct extent rest;
    bool has_begun;
    const char *member;
    char *error;
    char block[BLOCK_SIZE];
};

static ssize_t read_extent(struct extent *rest, char *block) {
    if (rest->size == TO_THE_END)
        return read(rest->descriptor, block, BLOCK_SIZE);
    ssize_t size =
        pread(rest->descriptor, block, min_size(BLOCK_SIZE, (size_t)rest->size), rest->offset);
    rest->offset += size > 0 ? size : 0;
    rest->size -= size > 0 ? size : 0;
    return size;
}

/* A log that was truncated while it was open starts with zeros, which would pass for an empty tar
 * archive. They are skipped. */
static la_ssize_t supply(struct archive *archive, void *context, const void **bytes) {
    static const char zeros[TAR_BLOCK_SIZE];
    struct unpacker *unpacker = context;
    for (;;) {
        ssize_t size = read_extent(&unpacker->rest, unpacker->block);
        const char *start = unpacker->block;
        if (size < 0)
            archive_set_error(archive, errno, "%s", strerror(errno));
        if (size <= 0)
            return size;
        for (; !unpacker->has_begun && size >= TAR_BLOCK_SIZE &&
               memcmp(start, zeros, TAR_BLOCK_SIZE) == 0;
             size -= TAR_BLOCK_SIZE)
            start += TAR_BLOCK_SIZE;
        if (size) {
            unpacker->has_begun = true;
            *bytes = start;
            return size;
        }
    }
}

static void fail(struct unpacker *unpacker) {
    const char *cause = archive_error_string(unpacker->archive);
    if (!unpacker->error)
        unpacker->error = formatted("%s", cause ? cause : "its compressed data is cut off");
    unpacker->member = NULL;
}

void unpacker_next(struct unpacker *unpacker) {
    unpacker->member = NULL;
    while (!unpacker->member && !unpacker->error) {
        struct archive_entry *entry;
        int code = archive_read_next_header(unpacker->archive, &entry);
        if (code == ARCHIVE_EOF)
            return;
        if (code != ARCHIVE_OK && code != ARCHIVE_WARN)
            fail(unpacker);
        else if (archive_entry_filetype(entry) == AE_IFREG)
            unpacker->member = archive_entry_pathname(entry) ? archive_entry_pathname(entry) : "?";
    }
}

struct unpacker *unpacker_open(struct extent extent) {
    static int (*const abilities[])(struct archive *) = {
        archive_read_support_filter_gzip, archive_read_support_filter_bzip2,
        archive_read_support_filter_xz,   archive_read_support_filter_zstd,
        archive_read_support_format_tar,  archive_read_support_format_zip_streamable,
        archive_read_support_format_raw,  archive_read_support_format_empty};
    struct unpacker *unpacker = allocate(1, sizeof *unpacker);
    unpacker->rest = extent;
    if (!(unpacker->archive = archive_read_new()))
        quit(EXIT_TROUBLE, "out of memory");
    for (size_t i = 0; i < COUNT_OF(abilities); i++)
        abilities[i](unpacker->archive);
    if (archive_read_open(unpacker->archive, unpacker, NULL, supply, NULL) != ARCHIVE_OK)
        fail(unpacker);
    unpacker_next(unpacker);
    return unpacker;
}

void unpacker_close(struct unpacker *unpacker) {
    archive_read_free(unpacker->archive);
    free(unpacker->error);
    free(unpacker);
}

bool unpacker_is_archive(const struct unpacker *unpacker) {
    int format = archive_format(unpacker->archive) & ARCHIVE_FORMAT_BASE_MASK;
    return format == ARCHIVE_FORMAT_TAR || format == ARCHIVE_FORMAT_ZIP;
}

const char *unpacker_member(const struct unpacker *unpacker) {
    return unpacker->member;
}

size_t unpacker_read(struct unpacker *unpacker, char *buffer, size_t size) {
    la_ssize_t count = unpacker->member ? archive_read_data(unpacker->archive, buffer, size) : 0;
    if (count < 0)
        fail(unpacker);
    return count < 0 ? 0 : (size_t)count;
}

const char *unpacker_error(const struct unpacker *unpacker) {
    return unpacker->error;
}
