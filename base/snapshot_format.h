/* The constants of a snapshot's file, for its writer and its reader. docs/snapshot-format.md
 * defines it.
 */
#pragma once

#include <stdint.h>

#define SNAPSHOT_MAGIC "yak-snapshot\n"

enum {
    SNAPSHOT_VERSION = 1,
    SNAPSHOT_TEXT_LIMIT = 1024
};

enum snapshot_record {
    RECORD_HEAP = 'H',
    RECORD_THREAD = 'T',
    RECORD_MODULE = 'M',
    RECORD_LOCALS = 'L',
    RECORD_ROOT = 'R',
    RECORD_TYPE = 'Y',
    RECORD_PAGE = 'P',
    RECORD_EDGES = 'E',
    RECORD_LABEL = 'N',
    RECORD_SAMPLE = 'S',
    RECORD_BACKTRACE = 'B',
    RECORD_END = 'Z'
};

enum root_kind {
    ROOT_VARIABLE,  /* static data, or one that was registered */
    ROOT_THREAD,    /* on a stack, in a register or in a thread-local variable */
    ROOT_RANGE,     /* that was registered */
    ROOT_CALLBACK,  /* shown by one of the program's functions */
    ROOT_PIN,       /* a pinned or uncollectable object */
    ROOT_FINALIZER, /* an object whose finalizer is due, or a finalizer's data */
    ROOT_COLLECTOR, /* a finished thread's result, or a toggle reference */
    ROOT_KIND_COUNT
};

enum root_flag {
    ROOT_IS_AMBIGUOUS = 1,
    ROOT_IS_INTERIOR = 2,
    ROOT_IS_REGISTER = 4
};

/* Takes the next eight bytes of the file, as a little-endian word, into its checksum. */
static inline uint64_t snapshot_checksum(uint64_t sum, uint64_t next) {
    sum = (sum ^ next) * UINT64_C(0x9e3779b97f4a7c15) + 1;
    return sum ^ sum >> 32;
}
