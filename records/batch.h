/* The records of a shuffle buffer that are not yet sorted. They stay in memory, where equal keys
 * are combined in place. The calls that can fail note the cause, and leave the batch as it was. */
#pragma once

#include "records/key.h"
#include "records/store.h"

/* An empty one needs only its first three fields, and a store that keeps its pins. */
struct batch {
    struct key key;
    yak_combine_fn *combine;
    struct store store;

    struct entry *table; /* by hash; only for combining */
    size_t table_size;
    size_t counted_bytes; /* in the total of all batches */
};

bool batch_add(struct batch *batch, const char *record, size_t size);

/* Whether it has taken its share of the memory that cannot be spilled. */
bool batch_is_full(struct batch *batch);

/* Moves the records to an empty store, in order of key and then of arrival. */
bool batch_sort_into(struct batch *batch, struct store *run);

void batch_clear(struct batch *batch);
