/* The calls that may pack records, and what the analysis has found out for the compiler. */
#pragma once

#include "vm/memory/packed.h"
#include "vm/packing/classes.h"

/* A call of `cache`, or one that may gather its items, in a program that has one. */
struct site {
    const char *file;
    int line;
    struct class *vector; /* that it caches or fills; NULL if that is not known, or not a new one */
    struct class *list;   /* that it makes, or NULL */
    bool is_explained;

    /* What a call that gathers has learned from its items. Any thread may change these. */
    const struct shape *shape;
    unsigned survey_count;
    value sample; /* a pinned box with one of them */
    size_t compared_count, listed_count;
    bool is_sharing;
};

struct packing {
    bool is_wanted, explains;
    bool has_cache;  /* the program mentions it, and so is analysed */
    bool is_planned; /* that has been done */
};

extern struct packing packing;

/* The same one each time for a form. */
struct site *sites_for(value form, const char *file, int line);

/* Whether the analysis has found that its items may go to a cached vector. If so, this makes
 * the site ready to pack them. */
bool sites_should_pack(struct site *site);
