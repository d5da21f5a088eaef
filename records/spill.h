/* Compressed pages on disk, in a file that has no name and so cannot outlive the process. The
 * caller serialises these calls. Each notes the cause of a failure. */
#pragma once

#include "records/failure.h"

/* All zeros is none. */
struct extent {
    struct spill_file *file;
    uint64_t offset, checksum;
    size_t size;
};

bool spill_write(const char *bytes, size_t size, struct extent *extent);
bool spill_read(const struct extent *extent, char *bytes, size_t size);
void spill_free(struct extent *extent);

/* On both sides of a fork. The file is then shared, so neither may write to it again. */
void spill_after_fork(void);
