/* The library's side of an open facade: its place in a store, and what it has pinned and locked. */
#pragma once

#include "records/convert.h"
#include "records/locks.h"
#include "records/store.h"

struct yak_cursor {
    struct store *store;
    int flags;
    struct page *page; /* pinned; NULL before the first and after the last */
    size_t next_shelf;
    size_t passed; /* of the page's records; in rows, the facade may have gone on */
    bool *is_held; /* by shelf, with YAK_HOLD */
    bool has_failed;

    struct draft row; /* gathered from columns; or a record with the key of the group */
    bool is_grouping, has_row;
    struct record_lock *lock;
    struct yak_cursor *next; /* of its container */
};

/* Notes the cause of a failure. */
struct yak_cursor *cursor_new(struct store *store, int flags);

/* False past the last shelf, and after a failure, which it reports. */
bool cursor_move(struct yak_cursor *cursor, size_t shelf);

void cursor_free(struct yak_cursor *cursor);
