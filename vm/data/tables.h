/* Equality, and hash tables: vectors of association lists. */
#pragma once

#include "vm/memory/objects.h"

enum equality {
    BY_EQV,
    BY_EQUAL
};

enum {
    TABLE_COUNT,
    TABLE_BUCKETS,
    DEEPEST_NESTING = 10000 /* of data that C code walks */
};

bool is_eqv(value a, value b);
bool is_equal(value a, value b);

value table_new(void);

/* The pair of key and value, or FALSE. */
value table_find(value table, enum equality equality, value key);
void table_set(value table, enum equality equality, value key, value v);
void table_remove(value table, enum equality equality, value key);
