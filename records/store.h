/* A sequence of records in pages: what a sealed container is, and a sorted run. The calls that
 * can fail note the cause, and leave the store as it was. */
#pragma once

#include "records/pager.h"
#include "records/schema.h"

/* An empty one needs only its first fields. */
struct store {
    const yak_schema *schema;
    bool in_columns;
    bool keeps_pins; /* so that its records' addresses stay good; it is never sealed */

    struct shelf {
        struct page *page; /* NULL once it has been consumed */
        size_t first;      /* the number of its first record */
    } * shelves;
    size_t shelf_count, shelf_capacity;
    size_t count, bytes;
    size_t least_size, most_size; /* of its records */

    struct page *open; /* the last page, which is pinned while it fills */
    uint32_t *offsets; /* its index meanwhile */
    size_t offset_capacity;
};

/* The size of a page that can be kept pinned by every store that is filling now. */
size_t store_fair_page_size(void);

/* Returns the record's place, which is good until the next call. */
char *store_add(struct store *store, const char *record, size_t size);

/* Finishes the open page, so that it can be read or spilled. */
bool store_close_page(struct store *store);

bool store_share(struct store *store, const struct store *from);

/* The shelf that holds that record. */
size_t store_find(const struct store *store, size_t number);

void store_drop_page(struct store *store, size_t shelf);
void store_clear(struct store *store);
