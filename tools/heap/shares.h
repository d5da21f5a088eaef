/* Bytes, added up by site or by type. */
#pragma once

#include "tools/heap/sites.h"

struct heap_share {
    struct site
        name; /* a type's is the first; a site keeps the callers that all its samples have */
    double bytes, objects;
};

/* All zeros is empty. */
struct heap_shares {
    LIST(struct heap_share) list;
    struct map by_name;
};

/* The figures of the old snapshot in a comparison are added as negative ones. */
void heap_shares_add(struct heap_shares *shares, struct heap_share share);

/* Keeps those above zero, largest first. Nothing may be added after this. */
void heap_shares_sort(struct heap_shares *shares);
