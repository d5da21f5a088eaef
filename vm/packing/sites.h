/* The calls of `cache`, and what the analysis has found out for the compiler. */
#pragma once

#include "vm/packing/classes.h"

struct cache_site {
    const char *file;
    int line;
    struct class *vector; /* NULL if the program was not analysed */
    bool is_explained;
};

struct packing {
    bool is_wanted, explains;
    bool is_planned; /* the whole program has been analysed */
};

extern struct packing packing;

/* The same one each time for a form. */
struct cache_site *sites_for(value form, const char *file, int line);
