#include "records/batch.h"
#include "records/arithmetic.h"

#include <stdlib.h>
#include <string.h>

enum {
    FIRST_TABLE_SIZE = 32,
    MOST_UNCOMBINED =
        1 << 18, /* records: their index takes 32 bytes each, and outgrows the cache */
    DIGIT_BITS = 8,
    DIGITS = 1 << DIGIT_BITS
};

struct entry {
    uint64_t code; /* the key's hash in the table, and its prefix in a sort */
    union {
        char *record;
        struct {
            uint32_t shelf, number;
        };
    };
};

static size_t total_bytes;

/* ---- Combining ---- */

/* With no record, the first free entry. */
static struct entry *find(const struct batch *batch, uint64_t hash, const char *record) {
    for (size_t at = hash;; at++) {
        struct entry *entry = &batch->table[at & (batch->table_size - 1)];
        if (!entry->record ||
            (record && entry->code == hash && key_compare(&batch->key, entry->record, record) == 0))
            return entry;
    }
}

static bool grow_table(struct batch *batch) {
    size_t size = max_size(2 * batch->table_size, FIRST_TABLE_SIZE);
    struct entry *table = pager_take(size * sizeof *table);
    if (!table)
        return false;
    struct entry *old = batch->table;
    size_t old_size = batch->table_size;
    batch->table = memset(table, 0, size * sizeof *table);
    batch->table_size = size;
    for (size_t i = 0; i < old_size; i++)
        if (old[i].record)
            *find(batch, old[i].code, NULL) = old[i];
    pager_give(old, old_size * sizeof *old);
    return true;
}

static void drop_table(struct batch *batch) {
    pager_give(batch->table, batch->table_size * sizeof *batch->table);
    batch->table = NULL;
    batch->table_size = 0;
}

bool batch_add(struct batch *batch, const char *record, size_t size) {
    if (!batch->combine)
        return store_add(&batch->store, record, size);
    if (4 * batch->store.count >= 3 * batch->table_size && !grow_table(batch))
        return false;
    uint64_t hash = key_hash(&batch->key, record);
    struct entry *entry = find(batch, hash, record);
    if (entry->record)
        batch->combine(entry->record, record);
    else
        *entry = (struct entry){hash, .record = store_add(&batch->store, record, size)};
    return entry->record;
}

/* ---- Its share ---- */

static void count_bytes(struct batch *batch, size_t bytes) {
    __atomic_fetch_add(&total_bytes, bytes - batch->counted_bytes, __ATOMIC_RELAXED);
    batch->counted_bytes = bytes;
}

/* All batches together may have half of what objects leave, and each half of what the others do. */
bool batch_is_full(struct batch *batch) {
    if (!batch->combine && batch->store.count >= MOST_UNCOMBINED)
        return true;
    size_t bytes =
        batch->store.bytes + (batch->table_size + 2 * batch->store.count) * sizeof(struct entry);
    if (bytes <= batch->counted_bytes + min_size(batch->counted_bytes, PAGE_BYTES) / 2)
        return false;
    count_bytes(batch, bytes);
    yak_stats heap = yak_get_stats();
    size_t room = excess_of(heap.limit_bytes, excess_of(heap.heap_bytes, heap.block_bytes)) / 2;
    size_t others = excess_of(__atomic_load_n(&total_bytes, __ATOMIC_RELAXED), bytes);
    return bytes >
           max_size(excess_of(room, others) / 2, 2 * min_size(store_fair_page_size(), PAGE_BYTES));
}

/* ---- Sorting ---- */

static const char *record_of(const struct batch *batch, const struct entry *entry, size_t *size) {
    const struct page *page = batch->store.shelves[entry->shelf].page;
    size_t offset = page_offset(page, entry->number);
    *size = page_offset(page, (size_t)entry->number + 1) - offset;
    return page->bytes + offset;
}

/* By code, a digit at a time, which keeps the order of equals. Returns the array that has them. */
static struct entry *sort_codes(struct entry *entries, struct entry *spare, size_t count) {
    uint64_t varying = 0;
    for (size_t i = 0; i < count; i++)
        varying |= entries[i].code ^ entries[0].code;
    for (unsigned shift = 0; shift < 64; shift += DIGIT_BITS) {
        if (!(varying >> shift & (DIGITS - 1)))
            continue;
        size_t starts[DIGITS + 1] = {0};
        for (size_t i = 0; i < count; i++)
            starts[(entries[i].code >> shift & (DIGITS - 1)) + 1]++;
        for (size_t digit = 1; digit < DIGITS; digit++)
            starts[digit] += starts[digit - 1];
        for (size_t i = 0; i < count; i++)
            spare[starts[entries[i].code >> shift & (DIGITS - 1)]++] = entries[i];
        struct entry *sorted = spare;
        spare = entries;
        entries = sorted;
    }
    return entries;
}

static int compare_entries(const void *first, const void *second, void *context) {
    const struct batch *batch = context;
    const struct entry *a = first;
    const struct entry *b = second;
    size_t size;
    int order = key_compare(&batch->key, record_of(batch, a, &size), record_of(batch, b, &size));
    bool is_later = a->shelf == b->shelf ? a->number > b->number : a->shelf > b->shelf;
    return order ? order : 2 * is_later - 1;
}

static struct entry *sort(struct batch *batch, struct entry *entries) {
    size_t count = 0;
    for (uint32_t shelf = 0; shelf < batch->store.shelf_count; shelf++) {
        const struct page *page = batch->store.shelves[shelf].page;
        for (uint32_t number = 0; number < page->count; number++)
            entries[count++] =
                (struct entry){key_prefix(&batch->key, page->bytes + page_offset(page, number)),
                               .shelf = shelf, .number = number};
    }
    entries = sort_codes(entries, entries + count, count);
    for (size_t start = 0, end = 1; !batch->key.is_number && end <= count; end++)
        if (end == count || entries[end].code != entries[start].code) {
            qsort_r(entries + start, end - start, sizeof *entries, compare_entries, batch);
            start = end;
        }
    return entries;
}

bool batch_sort_into(struct batch *batch, struct store *run) {
    size_t count = batch->store.count;
    struct entry *entries = NULL;
    bool is_done =
        store_close_page(&batch->store) && (entries = pager_take(2 * count * sizeof *entries));
    const struct entry *sorted = is_done ? sort(batch, entries) : NULL;
    for (size_t i = 0, size; is_done && i < count; i++) {
        const char *record = record_of(batch, &sorted[i], &size);
        is_done = store_add(run, record, size);
    }
    is_done = is_done && store_close_page(run);
    pager_give(entries, 2 * count * sizeof *entries);
    if (is_done)
        batch_clear(batch);
    else
        store_clear(run);
    return is_done;
}

void batch_clear(struct batch *batch) {
    drop_table(batch);
    store_clear(&batch->store);
    count_bytes(batch, 0);
}
