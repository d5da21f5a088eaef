/* Compressed pages on disk, in a file that has no name and so cannot outlive the process. The
 * caller serialises these calls. Each notes the cause of a failure. */
#pragma once

#include "records/failure.h"

#include <stdint.h>
#include <sys/types.h>

/* All zeros is none. */
struct extent {
    struct spill_file *file;
    uint64_t offset, checksum;
    size_t size;
    off_t forks; /* that the file had been through when this was written */
};

bool spill_write(const char *bytes, size_t size, struct extent *extent);
bool spill_read(const struct extent *extent, char *bytes, size_t size);
void spill_free(struct extent *extent);

/* Note [Forks]. The child reads the pages that it inherits from its parent's file, and writes to
 * one of its own. The parent goes on with the file, but does not reuse an extent while a child that
 * knows of it is alive. To tell, the child of the file's nth fork gets a descriptor that locks byte
 * n. The kernel drops that lock when the child and its own children have exited or called exec. */
void spill_before_fork(void);
void spill_after_fork(bool is_child);
