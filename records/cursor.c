#include "records/cursor.h"

#include <stdlib.h>

struct yak_cursor *cursor_new(struct store *store, int flags) {
    struct yak_cursor *cursor = allocate(1, sizeof *cursor);
    if (!cursor)
        return NULL;
    *cursor = (struct yak_cursor){.store = store, .flags = flags};
    if (!(flags & YAK_HOLD) || (cursor->is_held = allocate(store->shelf_count, sizeof(bool))))
        return cursor;
    free(cursor);
    return NULL;
}

static void leave_page(struct yak_cursor *cursor) {
    if (cursor->page && !cursor->is_held)
        pager_unpin(cursor->page);
    if (cursor->page && cursor->flags & YAK_CONSUME && !cursor->has_failed)
        store_drop_page(cursor->store, cursor->next_shelf - 1);
    cursor->page = NULL;
}

bool cursor_move(struct yak_cursor *cursor, size_t shelf) {
    leave_page(cursor);
    cursor->next_shelf = shelf;
    if (cursor->has_failed || shelf >= cursor->store->shelf_count)
        return false;
    struct page *page = cursor->store->shelves[shelf].page;
    if (!(cursor->is_held && cursor->is_held[shelf]) &&
        !pager_pin(page, cursor->flags & YAK_WRITE)) {
        cursor->has_failed = true;
        failure_report_unless(false, "read a record");
        return false;
    }
    if (cursor->is_held)
        cursor->is_held[shelf] = true;
    cursor->page = page;
    cursor->next_shelf++;
    return true;
}

/* A consumer that has failed leaves the page that it was at, and those after. */
static void keep_the_rest(struct store *store) {
    struct store rest = *store;
    store->shelf_count = store->count = 0;
    for (size_t i = 0; i < rest.shelf_count; i++)
        if (rest.shelves[i].page) {
            struct page *page = rest.shelves[i].page;
            store->shelves[store->shelf_count++] = (struct shelf){page, store->count};
            store->count += page->count;
        }
}

void cursor_free(struct yak_cursor *cursor) {
    if (cursor->lock)
        locks_give(cursor->lock);
    leave_page(cursor);
    for (size_t i = 0; cursor->is_held && i < cursor->store->shelf_count; i++)
        if (cursor->is_held[i])
            pager_unpin(cursor->store->shelves[i].page);
    if (cursor->flags & YAK_CONSUME)
        (cursor->has_failed ? keep_the_rest : store_clear)(cursor->store);
    free(cursor->is_held);
    free(cursor->row.bytes);
    free(cursor);
}
