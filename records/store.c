#include "records/store.h"

#include "records/arithmetic.h"
#include "records/columns.h"

#include <stdlib.h>
#include <string.h>

#define LARGEST_PAGE_BYTES (512 * KIB)

enum {
    /* A page is at most these shares of its store so far, and of the heap's limit. */
    STORE_SHARE = 32,
    HEAP_SHARE = 1024,
    OPEN_SHARE = 16 /* of the limit, which the open pages of all stores divide */
};

static size_t open_page_count;

static void set_open_page(struct store *store, struct page *page) {
    __atomic_fetch_add(&open_page_count, (size_t)((page != NULL) - (store->open != NULL)),
                       __ATOMIC_RELAXED);
    store->open = page;
}

static void note_page(const struct page *page, ptrdiff_t sign) {
    yak_note_contents(sign * (ptrdiff_t)page->count, sign * (ptrdiff_t)page->used);
}

/* What a page needs for so many records, besides themselves. */
static size_t overhead(const struct store *store, size_t count) {
    return (store->schema->has_tail ? (count + 1) * sizeof(uint32_t) : 0) +
           (store->in_columns ? columns_slack(store->schema, count) : 0);
}

/* A page whose records turn out to have one size needs no index. */
bool store_close_page(struct store *store) {
    struct page *page = store->open;
    if (!page)
        return true;
    struct page before = *page;
    page->stride = page->used / page->count;
    if (store->schema->has_tail) {
        store->offsets[page->count] = (uint32_t)page->used;
        for (size_t i = 1; i <= page->count; i++)
            if (store->offsets[i] != i * page->stride)
                page->stride = 0;
    }
    if (!page->stride) {
        page->index = page->used;
        page->used += (page->count + 1) * sizeof(uint32_t);
        memcpy(page->bytes + page->index, store->offsets, page->used - page->index);
    }
    if (store->in_columns && !columns_transpose(store->schema, page)) {
        page->used = before.used;
        return false;
    }
    set_open_page(store, NULL);
    note_page(page, 1);
    if (!store->keeps_pins)
        pager_unpin(page);
    return true;
}

static void shelve(struct store *store, struct page *page) {
    store->shelves[store->shelf_count++] = (struct shelf){page, store->count};
    store->count += page->count;
    store->bytes += page->capacity;
}

static void note_sizes(struct store *store, size_t least, size_t most) {
    store->least_size = store->most_size ? min_size(store->least_size, least) : least;
    store->most_size = max_size(store->most_size, most);
}

size_t store_fair_page_size(void) {
    size_t share = yak_get_stats().limit_bytes / OPEN_SHARE /
                   (__atomic_load_n(&open_page_count, __ATOMIC_RELAXED) + 1);
    return power_of_two_within(max_size(share, SMALLEST_PAGE_BYTES));
}

/* To turn a page costs a scan as much as several KiB of records, so a large store has larger ones,
 * unless memory is short. */
static size_t page_size(const struct store *store) {
    size_t size = min_size(store->bytes / STORE_SHARE, yak_get_stats().limit_bytes / HEAP_SHARE);
    size = min_size(power_of_two_within(max_size(size, PAGE_BYTES)), LARGEST_PAGE_BYTES);
    return min_size(size, store_fair_page_size());
}

static bool open_page(struct store *store, size_t size) {
    struct page *page = NULL;
    if (!store_close_page(store) ||
        !RESERVE(store->shelves, store->shelf_capacity, store->shelf_count + 1) ||
        !(page = pager_new(max_size(size + overhead(store, 1), page_size(store)))))
        return false;
    set_open_page(store, page);
    shelve(store, page);
    return true;
}

char *store_add(struct store *store, const char *record, size_t size) {
    struct page *page = store->open;
    if (store->schema->has_tail &&
        !RESERVE(store->offsets, store->offset_capacity, (page ? page->count : 0) + 2))
        return NULL;
    if (!page || page->used + size + overhead(store, page->count + 1) > page->capacity) {
        if (!open_page(store, size))
            return NULL;
        page = store->open;
    }
    if (store->schema->has_tail)
        store->offsets[page->count] = (uint32_t)page->used;
    char *place = memcpy(page->bytes + page->used, record, size);
    page->used += size;
    page->count++;
    store->count++;
    note_sizes(store, size, size);
    return place;
}

bool store_share(struct store *store, const struct store *from) {
    if (!store_close_page(store) ||
        !RESERVE(store->shelves, store->shelf_capacity, store->shelf_count + from->shelf_count))
        return false;
    for (size_t i = 0; i < from->shelf_count; i++) {
        pager_share(from->shelves[i].page);
        note_page(from->shelves[i].page, 1);
        shelve(store, from->shelves[i].page);
    }
    if (from->count)
        note_sizes(store, from->least_size, from->most_size);
    return true;
}

size_t store_find(const struct store *store, size_t number) {
    size_t low = 0;
    for (size_t high = store->shelf_count; high - low > 1;) {
        size_t middle = (low + high) / 2;
        *(store->shelves[middle].first <= number ? &low : &high) = middle;
    }
    return low;
}

void store_drop_page(struct store *store, size_t shelf) {
    struct page *page = store->shelves[shelf].page;
    if (!page)
        return;
    if (page != store->open)
        note_page(page, -1);
    store->bytes -= page->capacity;
    store->shelves[shelf].page = NULL;
    pager_release(page);
}

void store_clear(struct store *store) {
    for (size_t i = 0; i < store->shelf_count; i++)
        store_drop_page(store, i);
    set_open_page(store, NULL);
    free(store->shelves);
    free(store->offsets);
    *store = (struct store){store->schema, store->in_columns, .keeps_pins = store->keeps_pins};
}
