/* The calls that may pack records, and what the analysis has found out for the compiler. */
#pragma once

#include "vm/memory/packed.h"
#include "vm/packing/classes.h"

enum {
    RECENT_PARTS = 251
};

/* A call of `cache`, or of `vector-set!` in a program that has one. */
struct site {
    const char *file;
    int line;
    struct class *vector; /* NULL if it was not analysed, or if the store does not fill a new one */
    bool is_explained;

    /* A store learns the shape from its items. Any thread may change these. */
    const struct shape *shape;
    unsigned survey_count;
    value recent[RECENT_PARTS]; /* only compared, so the objects may be dead */
};

struct packing {
    bool is_wanted, explains;
    bool has_cache;  /* the program mentions it, and so is analysed */
    bool is_planned; /* that has been done */
};

extern struct packing packing;

/* The same one each time for a form. */
struct site *sites_for(value form, const char *file, int line);
