/* Makes the last word of a damaged snapshot agree with the rest, so that the reader goes on. */
#pragma once

#include "base/snapshot_format.h"

#include <string.h>

static inline void checksum_repair(uint8_t *bytes, size_t size) {
    uint64_t sum = 0;
    size_t at = 0;
    for (uint64_t next; at + 2 * sizeof sum <= size; at += sizeof sum) {
        memcpy(&next, bytes + at, sizeof next);
        sum = snapshot_checksum(sum, next);
    }
    if (at + sizeof sum <= size)
        memcpy(bytes + at, &sum, sizeof sum);
}
