/* A page of columns holds each leaf's values side by side, then the records' tails, and then the
 * index of those if there are any. */
#pragma once

#include "records/convert.h"
#include "records/pager.h"

/* The most that so many rows grow by when they become columns. */
size_t columns_slack(const yak_schema *schema, size_t count);

/* Turns a finished page of rows into columns. Notes the cause of a failure. */
bool columns_transpose(const yak_schema *schema, struct page *page);

/* These need the page pinned. The first is NULL if no leaf is at that offset of a record. */
char *columns_find(const yak_schema *schema, const struct page *page, size_t offset);
bool columns_gather(const yak_schema *schema, const struct page *page, size_t number,
                    struct draft *row);
