/* The names of types and fields. libgc has no types, so there an object's size stands for one. */
#pragma once

#include "tools/heap/snapshot.h"

/* Where in its holder a reference lies, in seven bits. The codes between these are 1 plus the index
 * of the word, with each element of an array counted as the first. */
enum field {
    FIELD_NONE,
    FIELD_ELEMENT = 126, /* somewhere in a large object that has no layout */
    FIELD_SHARED         /* for an object that its dominator reaches along several paths */
};

/* An object with no layout is taken for a record up to this size, and else for an array. */
#define LARGEST_RECORD 256

const char *types_name(const struct snapshot *snapshot, const struct page *page);

uint8_t types_field(const struct snapshot *snapshot, const struct page *page, uint64_t word_index);

/* Whether an object on the page may have several references with that code. */
bool types_field_repeats(const struct snapshot *snapshot, const struct page *page, uint8_t field);

/* What follows the type's name in a path: ".next", "+16", or nothing. */
const char *types_field_name(const struct snapshot *snapshot, const struct page *page,
                             uint8_t field);
