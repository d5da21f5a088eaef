/* The strings of an export, which refers to each by its index. All zeros is an empty table. */
#pragma once

#include "tools/heap/map.h"
#include "tools/support/memory.h"

#include <stdlib.h>

struct string_table {
    LIST(const char *) names;
    struct map indexes;
};

/* The name must be interned. */
static inline uint32_t string_index(struct string_table *table, const char *name) {
    uint32_t number = map_get(&table->indexes, (uintptr_t)name, 0);
    if (number)
        return number - 1;
    LIST_PUSH(&table->names, name);
    map_set(&table->indexes, (uintptr_t)name, 0, (uint32_t)table->names.count);
    return (uint32_t)table->names.count - 1;
}

static inline void string_table_free(struct string_table *table) {
    free(table->names.items);
    map_free(&table->indexes);
}
