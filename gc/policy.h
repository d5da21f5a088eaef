/* When to collect, and what. These are pure functions from statistics to decisions: they read no
 * global and no clock, so tests/gc/policy.c drives them without a heap. gc/pacer.h feeds them. */
#pragma once

#include "heap/invariants.h"

#include <stdbool.h>

/* What the user, the program and the machine have fixed. Sizes are in bytes. */
struct policy_settings {
    size_t min_heap, nursery, region_limit, concurrent_from,
        growth_percent; /* the options; the fourth may be 0 */
    uint64_t pause_ns;  /* the pause_target option */
    size_t heap_limit, page_size, threads, runnable_threads;
    size_t base_headroom, divisor, unscanned_percent; /* see policy_sizes.h */
    size_t granted_headroom;                          /* by a manager, in place of that; or 0 */
    size_t least_allocation;                          /* between two collections */
    size_t most_minors;                               /* between two major collections */
    bool has_barrier, is_generational, can_mark_concurrently, is_stressed;
    bool is_manual; /* the program has turned automatic collections off */
};

/* See gc/survey.h. */
enum survey_state {
    SURVEY_NONE,
    SURVEY_RUNNING,
    SURVEY_DONE
};

/* The heap at one moment. */
struct heap_statistics {
    enum phase phase;
    enum survey_state survey;
    uint64_t now_ns;                  /* outside PHASE_IDLE */
    size_t old_bytes, young_bytes;    /* in the control space */
    size_t region_bytes, region_peak; /* the second is the most since the last major collection */
    size_t page_bytes, block_bytes;   /* the pages in use; and the part of them in blocks */
    size_t spare_bytes;               /* free pages that are still resident */
    size_t taken_block_bytes;         /* in all, since the start */
    size_t finalizer_bytes;           /* what new objects with finalizers count for */
    size_t black_bytes;               /* found by the concurrent marker so far */
    size_t assisted_bytes;            /* the part of that which allocations found for it */
    size_t root_bytes;
    size_t region_slots, old_slots; /* remembered stores of young objects, by where they went */
    bool has_uncalled;              /* the marker has objects that only a pause can trace */
    bool lacks_descriptors, needs_major;
};

/* The control space's pages after a major collection: see gc/census.h. */
struct census {
    size_t objects;
    size_t unscanned_bytes; /* old bytes that hold no references */
    size_t wasted_bytes;    /* holes that count as old bytes */
    size_t stranded_bytes;  /* holes that no compaction can remove */
    size_t sparse_bytes;    /* holes that one would remove cheaply */
    /* Of an incremental sweep only. The last two are as of the final remark. */
    size_t reusable_bytes, marked_bytes, unswept_bytes;
};

/* What one collection did. */
struct collection_outcome {
    bool is_major, is_remark, is_automatic, ends_epoch, has_moved;
    struct heap_statistics before;
    size_t survived_bytes; /* of those that were young */
    size_t tenured_bytes;  /* the part of that in the control space */
    struct census census;
    /* With a barrier: the time that its roots and the stop took, and then the rest. */
    uint64_t fixed_ns, work_ns;
    bool is_abandoned;
    bool was_major;        /* until it was abandoned */
    size_t reusable_bytes; /* free on pages that are in use, but nearly empty */
};

/* All that the policy remembers. Shares are out of POLICY_SCALE. */
struct plan {
    size_t target;          /* for old and young bytes together */
    size_t occupied;        /* those bytes after the last collection */
    size_t major_occupied;  /* and after the last major one */
    size_t surely_live;     /* the live bytes then, less probable floating garbage */
    size_t steady_live;     /* the same, but it falls only as far as the live bytes do */
    size_t size;            /* steady_live and its headroom; it shrinks slowly */
    size_t region_target;   /* for region bytes */
    size_t block_target;    /* for taken_block_bytes */
    size_t block_room;      /* by which that was last raised */
    size_t least_pages;     /* in bytes, after any collection since the last major one */
    size_t footprint;       /* for pages, while new objects avoid holes; else SIZE_MAX */
    size_t least_nursery;   /* that is worth a collection at the footprint */
    size_t minor_count;     /* since the last major collection */
    size_t survival;        /* the share of young bytes that survived the last collection */
    size_t growth_survival; /* the share of the heap's growth that proved to be live */
    size_t cons_mark;       /* bytes added for each byte marked: the inverse of mark/cons */
    size_t marking_from;    /* the bytes open to the marker, at the initial mark */
    size_t marking_holdoff; /* collections to come before the next initial mark */
    size_t marking_work;    /* the bytes that it was expected to find */
    size_t young_bound;     /* what a minor collection can take within the pause target */
    size_t marked_in_pause; /* the live bytes that a major collection can, likewise */
    size_t survey_from;     /* the region bytes at the start of the last survey */
    size_t sparse_bytes;    /* as in the last census */
    uint64_t root_ns;       /* that the stop and the roots take; one slow pause barely raises it */
    uint64_t next_increment_ns;
    bool has_put_off_compaction, has_timed_major;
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
    ACTION_ASSIST,       /* the concurrent marker or a survey, with no pause */
    ACTION_INITIAL_MARK, /* in a pause of its own */
    ACTION_MINOR,
    ACTION_MAJOR
};

struct decision {
    enum action action;
    const char *cause;             /* for the log */
    bool forbids_floating_garbage; /* it must free all that is dead, so it cannot be a remark */
    bool merges_regions, surveys_regions, starts_marking;
};

enum compaction {
    COMPACT_IF_IT_PAYS, /* very sparse pages, if that frees much of the heap */
    COMPACT_THOROUGHLY, /* as many pages as the holes in the others can take */
    COMPACT_EVERYTHING  /* every page with a hole, to expose references that the program hides */
};

struct plan policy_first_plan(const struct policy_settings *settings);

/* What an allocation must do before it takes more memory. */
struct decision policy_decide(const struct policy_input *in);

/* What a manager must know to weigh this heap against others. */
struct demand {
    size_t live_bytes; /* that a major collection would leave now, with regions and blocks */
    size_t headroom;   /* that the heap would take unmanaged, which measures its cost to trace */
};

struct demand policy_demand(const struct policy_input *in);

/* How long an assist may take. */
uint64_t policy_assist_ns(const struct policy_input *in);

/* Without a barrier: whether an automatic major collection should start from the marker's work. */
bool policy_wants_remark(const struct policy_input *in);

/* What else a minor collection's pause should do, with a barrier. */
bool policy_wants_marking(const struct policy_input *in);
bool policy_wants_incremental_compaction(const struct policy_input *in);

/* Whether an increment may take the regions whole; and if not, whether to stop waiting for them. */
bool policy_may_scan_regions(const struct policy_input *in);
bool policy_gives_up_regions(const struct policy_input *in);

/* Whether longer pauses are better than more growth. */
bool policy_marking_is_late(const struct policy_input *in);

/* How long an automatic collection may mark, or 0 for as long as it needs; and then how long an
 * increment may take. Each adds to the pause so far, of which `fixed_ns` went on the stop and the
 * roots. */
uint64_t policy_marking_ns(const struct policy_input *in, bool is_major, uint64_t fixed_ns);
uint64_t policy_increment_ns(const struct policy_input *in, uint64_t fixed_ns, uint64_t pause_ns);

/* Without a barrier: the collection that frees a region. */
enum action policy_end_epoch(const struct policy_input *in);

/* Whether an automatic collection should become a compacting one, if that would pay. */
bool policy_may_compact(const struct policy_input *in);

/* Each returns the plan that follows the event. The heap is as a collection left it, or as it was
 * before an initial mark. */
struct plan policy_after_collection(const struct policy_input *in,
                                    const struct collection_outcome *outcome);
struct plan policy_after_initial_mark(const struct policy_input *in, bool has_started);
struct plan policy_after_increment(const struct policy_input *in, uint64_t pause_ns);
struct plan policy_after_survey_start(const struct policy_input *in);
struct plan policy_after_survey(const struct policy_input *in, bool has_found_garbage);

/* ---- Epochs ---- */

/* What the end of one epoch cost. */
struct epoch_cost {
    uint64_t now_ns, pause_ns;
    size_t allocated_bytes, escaped_bytes;
    size_t wasted_bytes; /* holes around pinned survivors, which bring on collections */
    bool has_barrier;
};

/* New epochs are ignored until a certain time. Returns that time, given what it was before. */
uint64_t policy_suspend_epochs(uint64_t until_ns, const struct epoch_cost *cost);

/* While they are, an open region is given up too if it is smaller than this. */
size_t policy_least_region(uint64_t last_pause_ns);

/* How long the end of an epoch may mark, before it promotes the whole region instead. */
uint64_t policy_evacuation_ns(uint64_t target_ns, size_t region_bytes);
