/* What the tests of libyak-records share. */
#pragma once

#include "tests/support/native.h"

#include <yak_records.h>

struct pair {
    long key, number;
};

struct note {
    char *text;
    long number;
};

struct packed_note {
    yak_span text;
    long number;
};

const yak_schema *pair_schema(void);
const yak_schema *note_schema(void);

/* Pairs with the numbers from 0 up, and keys that hardly compress. Sealed. */
yak_container *new_pairs(long count, const yak_container_options *options);
long key_for(long number);

/* Reads all of those. */
void check_pairs(yak_container *pairs, long count);

/* The descriptor of the spill file, or -1. */
int spill_descriptor(void);
