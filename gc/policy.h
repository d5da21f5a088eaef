/* When to collect, and what. These are pure functions from statistics to decisions: they read no
 * global and no clock, so tests/gc/policy.c drives them without a heap. gc/pacer.h feeds them. */
#pragma once

#include "heap/invariants.h"

#include <stdbool.h>

/* What the user, the program and the machine have fixed. Sizes are in bytes. */
struct policy_settings {
    size_t min_heap, nursery, region_limit, concurrent_from, growth_percent; /* the options */
    size_t heap_limit, page_size, threads, runnable_threads;
    size_t base_headroom, divisor, unscanned_percent; /* see headroom_for in policy.c */
    size_t least_allocation;                          /* between two collections */
    size_t most_minors;                               /* between two major collections */
    bool has_barrier, is_generational, can_mark_concurrently, is_stressed;
    bool is_managed; /* a manager orders the collections that growth would call for */
    bool is_manual;  /* the program has turned automatic collections off */
};

/* The heap at one moment. */
struct heap_statistics {
    enum phase phase;
    size_t old_bytes, young_bytes;    /* in the generational owners */
    size_t region_bytes, region_peak; /* in the others; and the most since the last major */
    size_t page_bytes, block_bytes;   /* the pages in use; and the part of them in blocks */
    size_t spare_bytes;               /* free pages that are still resident */
    size_t taken_block_bytes;         /* in all, since the start */
    size_t finalizer_bytes;           /* what new objects with finalizers count for */
    size_t black_bytes;               /* found by the concurrent marker so far */
    size_t root_bytes;
    size_t young_slots; /* stores of young objects into regions, which were remembered */
    bool lacks_descriptors, needs_major;
};

/* What one collection did. */
struct collection_outcome {
    bool is_major, is_remark, is_automatic, ends_epoch, has_moved;
    struct heap_statistics before;
    size_t survived_bytes;  /* of those that were young */
    size_t tenured_bytes;   /* the part of that in generational owners */
    size_t unscanned_bytes; /* after a major collection: old bytes that hold no references */
    size_t wasted_bytes;    /* likewise: holes that count as old bytes */
    size_t reusable_bytes;  /* free on pages that are in use, but nearly empty */
    size_t scanned_bytes;   /* for want of a barrier: roots and old objects */
};

/* All that the policy remembers. Shares are out of POLICY_SCALE. */
struct plan {
    size_t target;         /* for old and young bytes together */
    size_t occupied;       /* those bytes after the last collection */
    size_t major_occupied; /* and after the last major one */
    size_t surely_live;    /* the live bytes then, less probable floating garbage */
    size_t steady_live;    /* the same, but it falls only as far as the live bytes do */
    size_t size;           /* steady_live and its headroom; it shrinks slowly */
    size_t region_target;  /* for region bytes */
    size_t block_target;   /* for taken_block_bytes */
    size_t least_pages;    /* in bytes, after any collection since the last major one */
    size_t footprint;      /* for pages, while new objects avoid holes; else SIZE_MAX */
    size_t least_nursery;  /* that is worth a collection at the footprint */
    size_t minor_count;    /* since the last major collection */
    size_t survival;       /* the share of young bytes that survived the last collection */
    size_t last_survivors;
    size_t growth_survival; /* the share of the heap's growth that proved to be live */
    size_t cons_mark;       /* bytes added for each byte marked: the inverse of mark/cons */
    size_t marking_from;    /* the bytes open to the marker, at the initial mark */
    size_t marking_holdoff; /* collections to come before the next initial mark */
    size_t epoch_debt;      /* bytes that ends of epochs have scanned beyond their allowance */
    bool has_put_off_compaction;
    bool is_promoting; /* minor collections are copying their survivors into holes */
};

#define POLICY_SCALE ((size_t)1024)

struct policy_input {
    struct policy_settings settings;
    struct heap_statistics heap;
    struct plan plan;
};

enum action {
    ACTION_NONE,
    ACTION_INITIAL_MARK, /* in a pause of its own */
    ACTION_MINOR,
    ACTION_MAJOR
};

struct decision {
    enum action action;
    const char *cause;             /* for the log */
    bool forbids_floating_garbage; /* it must free all that is dead, so it cannot be a remark */
    bool merges_regions;
};

enum compaction {
    COMPACT_IF_IT_PAYS, /* very sparse pages, if that frees much of the heap */
    COMPACT_THOROUGHLY, /* as many pages as the holes in the others can take */
    COMPACT_EVERYTHING  /* every page with a hole, to expose references that the program hides */
};

struct plan policy_first_plan(const struct policy_settings *settings);

/* What an allocation must do before it takes more memory. */
struct decision policy_decide(const struct policy_input *in);

/* Whether a collection that is about to end should also start or feed the concurrent marker. */
bool policy_wants_marking(const struct policy_input *in);

/* How long a minor pause that has taken `pause_ns` should go on, to help that marker. */
uint64_t policy_assist_ns(const struct policy_input *in, uint64_t pause_ns);

/* Without a barrier: the collection that frees a region, or none if epochs cannot afford it. */
enum action policy_end_epoch(const struct policy_input *in);

/* Whether an automatic collection should become a compacting one, if that would pay. */
bool policy_may_compact(const struct plan *plan);

/* Each returns the plan that follows the event. The heap is as a collection left it, or as it was
 * before an initial mark. */
struct plan policy_after_collection(const struct policy_input *in,
                                    const struct collection_outcome *outcome);
struct plan policy_after_initial_mark(const struct policy_input *in, bool has_started);
struct plan policy_after_epoch(size_t allocated_bytes, struct plan plan);
