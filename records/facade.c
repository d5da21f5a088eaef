/* The inline path runs up to a facade's `limit`, which is the end of its page or of a group. For
 * columns it never runs. */
#include "records/columns.h"
#include "records/container.h"

#include <string.h>

static bool can_open(const struct contents *contents, int flags) {
    if (flags & ~(YAK_WRITE | YAK_HOLD | YAK_CONSUME) || (flags & YAK_HOLD && flags & YAK_CONSUME))
        return fail("the flags %d are unknown, or contradict each other", flags);
    if (contents->cursors && (flags | contents->cursors->flags) & YAK_CONSUME)
        return fail("one that consumes must be the only one");
    return contents->is_sealed || fail("the container is not sealed");
}

int yak_facade_open(yak_facade *facade, yak_container *sealed, int flags) {
    if (!facade)
        return yak_report_error("cannot open a facade: it is NULL");
    struct contents *contents = container_enter(sealed);
    struct yak_cursor *cursor =
        contents && can_open(contents, flags) ? cursor_new(&contents->store, flags) : NULL;
    *facade = (yak_facade){.container = sealed, .cursor = cursor};
    if (cursor) {
        cursor->next = contents->cursors;
        contents->cursors = cursor;
    }
    return container_leave(sealed, contents, cursor, "open a facade");
}

static struct yak_cursor *cursor_of(const yak_facade *facade, const char *action) {
    if (facade && facade->cursor)
        return facade->cursor;
    failure_report_unless(fail("the facade is not open"), action);
    return NULL;
}

/* For a misuse, which must not look like the end of the records. */
static void refuse(struct yak_cursor *cursor, const char *action, const char *cause) {
    cursor->has_failed = true;
    failure_report_unless(fail("%s", cause), action);
}

int yak_facade_close(yak_facade *facade) {
    struct yak_cursor *cursor = cursor_of(facade, "close a facade");
    if (!cursor)
        return -1;
    yak_container *container = facade->container;
    struct contents *contents = container_enter(container);
    bool has_failed = contents && cursor->has_failed;
    if (contents) {
        struct yak_cursor **link = &contents->cursors;
        while (*link != cursor)
            link = &(*link)->next;
        *link = cursor->next;
        cursor_free(cursor);
        *facade = (yak_facade){0};
    }
    return container_leave(container, contents, contents, "close a facade") != 0 || has_failed ? -1
                                                                                               : 0;
}

/* ---- Moving ---- */

static char *row_at(const struct yak_cursor *cursor, size_t number) {
    return cursor->page->bytes + page_offset(cursor->page, number);
}

/* The number of records on its page that the facade has passed. */
static size_t passed(const yak_facade *facade) {
    const struct yak_cursor *cursor = facade->cursor;
    if (!facade->next)
        return cursor->passed;
    return facade->stride ? (size_t)(facade->next - cursor->page->bytes) / facade->stride
                          : (size_t)(facade->offset - page_index(cursor->page));
}

static void stand_before(yak_facade *facade, size_t number) {
    struct yak_cursor *cursor = facade->cursor;
    cursor->passed = number;
    if (cursor->store->in_columns)
        return;
    facade->next = row_at(cursor, number);
    facade->offset = facade->stride ? NULL : page_index(cursor->page) + number;
}

static bool move_to(yak_facade *facade, size_t shelf) {
    struct yak_cursor *cursor = facade->cursor;
    facade->next = facade->limit = NULL;
    cursor->passed = 0;
    cursor->has_row = false;
    if (!cursor_move(cursor, shelf))
        return false;
    facade->stride = cursor->page->stride;
    facade->limit = cursor->store->in_columns ? NULL : row_at(cursor, cursor->page->count);
    stand_before(facade, 0);
    return true;
}

/* Makes sure that the page has a record that the facade has not passed. */
static bool has_more(yak_facade *facade) {
    const struct yak_cursor *cursor = facade->cursor;
    return (cursor->page && passed(facade) < cursor->page->count) ||
           move_to(facade, cursor->next_shelf);
}

static void *take(yak_facade *facade, size_t number) {
    struct yak_cursor *cursor = facade->cursor;
    if (cursor->store->in_columns && cursor->flags & YAK_WRITE) {
        refuse(cursor, "read a record", "columns are written through yak_facade_column");
        return NULL;
    }
    stand_before(facade, number + 1);
    if (!cursor->store->in_columns)
        return row_at(cursor, number);
    cursor->has_row = columns_gather(cursor->store->schema, cursor->page, number, &cursor->row);
    cursor->has_failed |= failure_report_unless(cursor->has_row, "read a record") != 0;
    return cursor->has_row ? cursor->row.bytes : NULL;
}

static void find_end_of_group(yak_facade *facade) {
    const struct yak_cursor *cursor = facade->cursor;
    const struct key *key = &facade->container->contents->shuffle.batch.key;
    size_t end = passed(facade);
    while (end < cursor->page->count &&
           key_compare(key, cursor->row.bytes, row_at(cursor, end)) == 0)
        end++;
    facade->limit = row_at(cursor, end);
}

void *yak_inline_facade_turn(yak_facade *facade) {
    const struct yak_cursor *cursor = cursor_of(facade, "read a record");
    if (!cursor || !has_more(facade))
        return NULL;
    if (cursor->is_grouping)
        find_end_of_group(facade);
    return cursor->is_grouping && facade->next == facade->limit ? NULL
                                                                : take(facade, passed(facade));
}

void *yak_facade_seek(yak_facade *facade, size_t index) {
    struct yak_cursor *cursor = cursor_of(facade, "seek a record");
    if (cursor && (cursor->flags & YAK_CONSUME || cursor->is_grouping))
        refuse(cursor, "seek a record", "the facade consumes, or goes by groups");
    if (!cursor || cursor->has_failed || index >= cursor->store->count)
        return NULL;
    size_t shelf = store_find(cursor->store, index);
    if ((!cursor->page || shelf + 1 != cursor->next_shelf) && !move_to(facade, shelf))
        return NULL;
    return take(facade, index - cursor->store->shelves[shelf].first);
}

bool yak_facade_next_group(yak_facade *facade) {
    struct yak_cursor *cursor = cursor_of(facade, "read a group");
    if (cursor && !facade->container->contents->is_shuffle)
        refuse(cursor, "read a group", "the container has no key");
    if (!cursor || cursor->has_failed)
        return false;
    while (cursor->is_grouping && yak_facade_next(facade)) {
    }
    if (!has_more(facade))
        return false;
    const char *first = row_at(cursor, passed(facade));
    size_t size = (size_t)(row_at(cursor, passed(facade) + 1) - first);
    if (!RESERVE(cursor->row.bytes, cursor->row.capacity, size)) {
        refuse(cursor, "read a group", "malloc has no memory");
        return false;
    }
    memcpy(cursor->row.bytes, first, size);
    cursor->is_grouping = true;
    find_end_of_group(facade);
    return true;
}

size_t yak_facade_next_columns(yak_facade *facade) {
    struct yak_cursor *cursor = cursor_of(facade, "read columns");
    if (cursor && !cursor->store->in_columns)
        refuse(cursor, "read columns", "the container is in rows");
    return cursor && move_to(facade, cursor->next_shelf) ? cursor->page->count : 0;
}

/* ---- What it stands for ---- */

void *yak_facade_column(const yak_facade *facade, ptrdiff_t offset) {
    const struct yak_cursor *cursor = cursor_of(facade, "find a column");
    if (!cursor)
        return NULL;
    char *column = NULL;
    if (!cursor->store->in_columns || !cursor->page)
        fail("the facade is at no page of columns");
    else if (!(column = columns_find(cursor->store->schema, cursor->page, (size_t)offset)))
        fail("no field is at offset %td", offset);
    failure_report_unless(column, "find a column");
    return column;
}

static const char *record_of(const yak_facade *facade, const char *action) {
    const struct yak_cursor *cursor = cursor_of(facade, action);
    if (!cursor)
        return NULL;
    if (cursor->page && passed(facade) && (!cursor->store->in_columns || cursor->has_row))
        return cursor->store->in_columns ? cursor->row.bytes : row_at(cursor, passed(facade) - 1);
    failure_report_unless(fail("the facade is at no record"), action);
    return NULL;
}

void *yak_facade_unpack(const yak_facade *facade) {
    const char *record = record_of(facade, "unpack a record");
    void *object = record ? convert_unpack(facade->cursor->store->schema, record) : NULL;
    failure_report_unless(object || !record, "unpack a record");
    return object;
}

int yak_facade_lock(yak_facade *facade) {
    if (!record_of(facade, "lock a record"))
        return -1;
    struct yak_cursor *cursor = facade->cursor;
    return failure_report_unless(
        cursor->lock ? fail("the facade holds a lock already")
                     : (cursor->lock = locks_take(cursor->page, passed(facade) - 1)) != NULL,
        "lock a record");
}

int yak_facade_unlock(yak_facade *facade) {
    struct yak_cursor *cursor = cursor_of(facade, "unlock a record");
    if (!cursor || failure_report_unless(cursor->lock || fail("the facade holds no lock"),
                                         "unlock a record") != 0)
        return -1;
    locks_give(cursor->lock);
    cursor->lock = NULL;
    return 0;
}
