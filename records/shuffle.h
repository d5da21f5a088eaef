/* A shuffle buffer: a batch, which becomes a sorted run whenever it is full, and runs that are
 * merged at the end. The calls that can fail note the cause, and keep every record that was added
 * before. */
#pragma once

#include "records/batch.h"

struct shuffle {
    struct batch batch;
    struct store *runs; /* the oldest first */
    size_t run_count, run_capacity;
};

bool shuffle_add(struct shuffle *shuffle, const char *record, size_t size);

/* Sorts the records that are in no run yet into a new one, which can be spilled. */
bool shuffle_cut_run(struct shuffle *shuffle);

/* Moves all records to an empty store. */
bool shuffle_finish(struct shuffle *shuffle, struct store *result);

void shuffle_clear(struct shuffle *shuffle);
