#include "heap/side_table.h"

#include "base/locks.h"
#include "base/os.h"
#include "base/report.h"

enum {
    MOST_TABLES = 40,
    SMALL_TABLE_DIVISOR = 64 /* of the heap */
};

struct side_table {
    uintptr_t start;
    size_t bits_per_page, mapped_bytes;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static struct side_tables {
    uintptr_t room, room_end;
    size_t page_size, page_count, page_capacity;
    size_t count;
    struct side_table items[MOST_TABLES];
} tables;

/* In whole words, since that is how bitmaps are read. */
static size_t size_for(size_t page_count, size_t bits_per_page) {
    return round_up(round_up(page_count * bits_per_page, 64) / 8, os_page_size());
}

/* A large heap's tables are read at random, and a miss in the TLB costs more than the read. So the
 * later parts of a small table get huge pages. They are mapped whole, as far as there is room. */
static uintptr_t huge_from(const struct side_table *table) {
    bool is_small = table->bits_per_page / 8 <= tables.page_size / SMALL_TABLE_DIVISOR;
    return is_small ? round_up(table->start + OS_HUGE_PAGE / 2, OS_HUGE_PAGE) : UINTPTR_MAX;
}

static bool grow(struct side_table *table, size_t page_count) {
    uintptr_t from = table->start + table->mapped_bytes;
    uintptr_t end = table->start + size_for(page_count, table->bits_per_page);
    if (end <= from)
        return true;
    if (end > huge_from(table))
        end = min_size(round_up(end, OS_HUGE_PAGE),
                       table->start + size_for(tables.page_capacity, table->bits_per_page));
    if (!os_map_at(from, end - from, false))
        return false;
    from = max_size(from, huge_from(table));
    if (end > from)
        os_use_huge_pages((void *)from, end - from, true);
    table->mapped_bytes = end - table->start;
    return true;
}

void side_tables_start(uintptr_t start, size_t size, size_t page_size, size_t page_capacity) {
    tables = (struct side_tables){start, start + size, page_size, .page_capacity = page_capacity};
}

void side_tables_end(void) {
    for (size_t i = 0; i < tables.count; i++)
        os_unmap((void *)tables.items[i].start, tables.items[i].mapped_bytes);
    tables = (struct side_tables){0};
}

bool side_tables_grow(size_t page_count) {
    leaf_lock(&lock);
    bool has_grown = true;
    for (size_t i = 0; has_grown && i < tables.count; i++)
        has_grown = grow(&tables.items[i], page_count);
    if (has_grown)
        tables.page_count = page_count;
    leaf_unlock(&lock);
    return has_grown;
}

static bool add(uintptr_t start, size_t bits_per_page) {
    GUARANTEE(tables.count < MOST_TABLES);
    tables.items[tables.count] = (struct side_table){start, bits_per_page, 0};
    bool is_mapped = grow(&tables.items[tables.count], tables.page_count);
    tables.count += is_mapped;
    return is_mapped;
}

static uintptr_t take_room(size_t size) {
    uintptr_t start = tables.room;
    tables.room += round_up(size, os_page_size());
    GUARANTEE(tables.room <= tables.room_end);
    return start;
}

void *side_table_create(size_t bits_per_page) {
    leaf_lock(&lock);
    uintptr_t start = take_room(size_for(tables.page_capacity, bits_per_page));
    bool is_made = add(start, bits_per_page);
    if (!is_made)
        tables.room = start;
    leaf_unlock(&lock);
    return is_made ? (void *)start : NULL;
}

uintptr_t side_table_take_room(size_t size) {
    leaf_lock(&lock);
    uintptr_t start = take_room(size);
    leaf_unlock(&lock);
    return start;
}

bool side_table_create_at(uintptr_t start, size_t bits_per_page) {
    leaf_lock(&lock);
    bool is_made = add(start, bits_per_page);
    leaf_unlock(&lock);
    return is_made;
}
