#include "records/shuffle.h"
#include "records/arithmetic.h"

#include <stdlib.h>
#include <string.h>

enum {
    MOST_WAYS = 256,
    WAYS_SHARE = 8 /* of the heap's limit, for the pages that a merge has pinned */
};

bool shuffle_cut_run(struct shuffle *shuffle) {
    if (!shuffle->batch.store.count)
        return true;
    if (!RESERVE(shuffle->runs, shuffle->run_capacity, shuffle->run_count + 1))
        return false;
    struct store *run = &shuffle->runs[shuffle->run_count];
    *run = (struct store){.schema = shuffle->batch.store.schema};
    bool is_cut = batch_sort_into(&shuffle->batch, run);
    shuffle->run_count += is_cut;
    return is_cut;
}

bool shuffle_add(struct shuffle *shuffle, const char *record, size_t size) {
    return (!batch_is_full(&shuffle->batch) || shuffle_cut_run(shuffle)) &&
           batch_add(&shuffle->batch, record, size);
}

/* ---- Merging ---- */

/* The next record of a run. */
struct way {
    const struct store *run;
    size_t shelf, number;
    struct page *page; /* pinned, or NULL at the run's end */
    const char *record;
    uint64_t prefix;
};

struct merge {
    const struct batch *batch;
    struct way ways[MOST_WAYS]; /* a heap, with the least on top */
    size_t count;
};

static bool advance(const struct key *key, struct way *way) {
    if (!way->page || ++way->number == way->page->count) {
        if (way->page)
            pager_unpin(way->page);
        way->page = NULL;
        way->number = 0;
        if (way->shelf == way->run->shelf_count)
            return true;
        if (!pager_pin(way->run->shelves[way->shelf].page, false))
            return false;
        way->page = way->run->shelves[way->shelf++].page;
    }
    way->record = way->page->bytes + page_offset(way->page, way->number);
    way->prefix = key_prefix(key, way->record);
    return true;
}

static bool precedes(const struct key *key, const struct way *a, const struct way *b) {
    if (a->prefix != b->prefix)
        return a->prefix < b->prefix;
    int order = key->is_number ? 0 : key_compare(key, a->record, b->record);
    return order ? order < 0 : a->run < b->run;
}

static void sift_down(struct merge *merge, size_t at) {
    const struct key *key = &merge->batch->key;
    struct way *ways = merge->ways;
    for (size_t child; (child = 2 * at + 1) < merge->count; at = child) {
        child += child + 1 < merge->count && precedes(key, &ways[child + 1], &ways[child]);
        if (!precedes(key, &ways[child], &ways[at]))
            return;
        struct way lesser = ways[child];
        ways[child] = ways[at];
        ways[at] = lesser;
    }
}

static bool drain(struct merge *merge, struct store *result) {
    const struct batch *batch = merge->batch;
    for (size_t at = merge->count; at--;)
        sift_down(merge, at);
    for (char *last = NULL; merge->count; sift_down(merge, 0)) {
        struct way *way = merge->ways;
        if (batch->combine && last && key_compare(&batch->key, last, way->record) == 0)
            batch->combine(last, way->record);
        else
            last = store_add(result, way->record,
                             page_offset(way->page, way->number + 1) -
                                 page_offset(way->page, way->number));
        if (!last || !advance(&batch->key, way))
            return false;
        if (!way->page)
            *way = merge->ways[--merge->count];
    }
    return store_close_page(result);
}

/* Neighbours, so that equal keys keep their order. They are freed only once the result is whole. */
static bool merge_runs(struct shuffle *shuffle, size_t first, size_t count) {
    struct store *runs = shuffle->runs + first;
    struct store result = {.schema = runs->schema};
    struct merge merge = {.batch = &shuffle->batch};
    bool is_done = true;
    for (size_t i = 0; is_done && i < count; i++) {
        struct way *way = &merge.ways[merge.count];
        *way = (struct way){.run = &runs[i]};
        is_done = advance(&shuffle->batch.key, way);
        merge.count += way->page != NULL;
    }
    if (!is_done || !drain(&merge, &result)) {
        for (size_t i = 0; i < merge.count; i++)
            if (merge.ways[i].page)
                pager_unpin(merge.ways[i].page);
        store_clear(&result);
        return false;
    }
    for (size_t i = 0; i < count; i++)
        store_clear(&runs[i]);
    runs[0] = result;
    memmove(runs + 1, runs + count, (shuffle->run_count - first - count) * sizeof *runs);
    shuffle->run_count -= count - 1;
    return true;
}

static size_t most_ways(const struct shuffle *shuffle) {
    size_t page = PAGE_BYTES;
    for (size_t i = 0; i < shuffle->run_count; i++)
        for (size_t j = 0; j < shuffle->runs[i].shelf_count; j++)
            page = max_size(page, shuffle->runs[i].shelves[j].page->capacity);
    return min_size(max_size(yak_get_stats().limit_bytes / WAYS_SHARE / page, 2), MOST_WAYS);
}

bool shuffle_finish(struct shuffle *shuffle, struct store *result) {
    if (!shuffle_cut_run(shuffle))
        return false;
    for (size_t first = 0, ways = most_ways(shuffle); shuffle->run_count > 1; first++) {
        first = first + 1 < shuffle->run_count ? first : 0;
        if (!merge_runs(shuffle, first, min_size(ways, shuffle->run_count - first)))
            return false;
    }
    if (shuffle->run_count)
        *result = shuffle->runs[--shuffle->run_count];
    return true;
}

void shuffle_clear(struct shuffle *shuffle) {
    batch_clear(&shuffle->batch);
    while (shuffle->run_count)
        store_clear(&shuffle->runs[--shuffle->run_count]);
    free(shuffle->runs);
    shuffle->runs = NULL;
    shuffle->run_capacity = 0;
}
