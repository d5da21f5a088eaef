/* The bytes of a file that may be compressed, or of each file in an archive. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#define TO_THE_END ((off_t)-1)

/* Part of a file. With the size TO_THE_END it is read from where it stands, and may be a pipe. */
struct extent {
    int descriptor;
    off_t offset, size;
};

struct unpacker;

/* Goes to the first file. The descriptor stays the caller's. */
struct unpacker *unpacker_open(struct extent extent);
void unpacker_close(struct unpacker *unpacker);

bool unpacker_is_archive(const struct unpacker *unpacker);

/* The name of the archive's present file, or NULL after the last. */
const char *unpacker_member(const struct unpacker *unpacker);
void unpacker_next(struct unpacker *unpacker);

/* Fills the buffer unless the file ends first, and returns how much it holds. */
size_t unpacker_read(struct unpacker *unpacker, char *buffer, size_t size);

/* Why reading stopped short, or NULL. */
const char *unpacker_error(const struct unpacker *unpacker);
