#include "records/columns.h"
#include "records/arithmetic.h"

#include <stdlib.h>
#include <string.h>

enum {
    COLUMN_ALIGNMENT = 16
};

static size_t column_bytes(const struct leaf *leaf, size_t count) {
    return round_up(leaf->form->size * count, COLUMN_ALIGNMENT);
}

/* A tail is taken to start at an aligned place, perhaps in the head, so that it stays aligned. */
static size_t tail_start(const yak_schema *schema) {
    return schema->top.size & ~(schema->alignment - 1);
}

size_t columns_slack(const yak_schema *schema, size_t count) {
    return schema->leaf_count * COLUMN_ALIGNMENT + count * (schema->top.size - tail_start(schema));
}

/* Each of the two is a place, and where the tail that goes with it starts. */
static void move_leaf(const struct leaf *leaf, char *to, const char *to_tail, const char *from,
                      const char *from_tail) {
    memcpy(to, from, leaf->form->size);
    yak_span *span = (void *)to;
    if (leaf->form->is_span && span->offset)
        span->offset = (uint32_t)(to_tail + (from + span->offset - from_tail) - to);
}

static size_t heads_bytes(const yak_schema *schema, size_t count) {
    size_t size = 0;
    for (size_t i = 0; i < schema->leaf_count; i++)
        size += column_bytes(&schema->leaves[i], count);
    return size;
}

/* Returns where the tails end. */
static size_t scatter(const yak_schema *schema, const struct page *rows, char *bytes,
                      uint32_t *tails) {
    size_t end = heads_bytes(schema, rows->count);
    for (size_t number = 0; number < rows->count; number++) {
        const char *row = rows->bytes + page_offset(rows, number);
        const char *tail = row + tail_start(schema);
        size_t tail_size =
            schema->has_tail ? (size_t)(rows->bytes + page_offset(rows, number + 1) - tail) : 0;
        char *column = bytes;
        for (const struct leaf *leaf = schema->leaves; leaf < schema->leaves + schema->leaf_count;
             column += column_bytes(leaf++, rows->count))
            move_leaf(leaf, column + number * leaf->form->size, bytes + end, row + leaf->offset,
                      tail);
        memcpy(bytes + end, tail, tail_size);
        tails[number] = (uint32_t)end;
        end += tail_size;
    }
    tails[rows->count] = (uint32_t)end;
    return end;
}

bool columns_transpose(const yak_schema *schema, struct page *page) {
    size_t index_bytes = (page->count + 1) * sizeof(uint32_t);
    char *bytes = allocate(page->capacity, 1);
    uint32_t *tails = bytes ? allocate(index_bytes, 1) : NULL;
    if (tails) {
        page->used = page->index = scatter(schema, page, bytes, tails);
        memcpy(page->bytes, bytes, page->used);
        if (schema->has_tail) {
            memcpy(page->bytes + page->used, tails, index_bytes);
            page->used += index_bytes;
            page->stride = 0;
        }
    }
    bool is_done = tails;
    free(tails);
    free(bytes);
    return is_done;
}

char *columns_find(const yak_schema *schema, const struct page *page, size_t offset) {
    char *column = page->bytes;
    for (const struct leaf *leaf = schema->leaves; leaf < schema->leaves + schema->leaf_count;
         column += column_bytes(leaf++, page->count))
        if (leaf->offset == offset)
            return column;
    return NULL;
}

bool columns_gather(const yak_schema *schema, const struct page *page, size_t number,
                    struct draft *row) {
    const char *tail = page->bytes + (schema->has_tail ? page_offset(page, number) : 0);
    size_t tail_size =
        schema->has_tail ? page_offset(page, number + 1) - page_offset(page, number) : 0;
    row->size = schema->has_tail ? tail_start(schema) + tail_size : schema->top.size;
    if (!RESERVE(row->bytes, row->capacity, row->size))
        return false;
    char *row_tail = memcpy(row->bytes + tail_start(schema), tail, tail_size);
    const char *column = page->bytes;
    for (const struct leaf *leaf = schema->leaves; leaf < schema->leaves + schema->leaf_count;
         column += column_bytes(leaf++, page->count))
        move_leaf(leaf, row->bytes + leaf->offset, row_tail, column + number * leaf->form->size,
                  tail);
    return true;
}
