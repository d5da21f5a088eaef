/* A cycle condemns a set of pages, marks what must survive on them, perhaps moves some of it, and
 * sweeps. A minor collection, a major one, a compaction and the end of an epoch are all cycles.
 * They differ in which pages they condemn and where their roots come from.
 *
 * Several may run at once only as ends of private epochs, which share no page. */
#pragma once

#include "base/metadata.h"
#include "heap/allocator.h"

/* What fills freed memory under the verify option. No address, however it is tagged. */
#define POISON_BYTE 0xdb
#define POISON_WORD UINT64_C(0xdbdbdbdbdbdbdbdb)

/* A slot that is strong once its key is marked: see gc/weak.h. */
struct conditional_slot {
    word *slot;
    uintptr_t key;
};

struct waiter {
    word *slot;
    uint32_t next; /* the next waiter for the same key, counted from 1 */
};

struct tracer;

/* Of entries of a mark stack. */
typedef VECTOR(uintptr_t) entry_vector;

struct cycle {
    struct allocator *self; /* of the thread that leads it */
    bool may_move;
    bool may_waste; /* memory is not short, so small holes may go unused */
    bool may_use_workers;
    /* A remark need not condemn the control space's pages. It then marks their objects in
     * BITS_BLACK, where the concurrent marker left off, and sweep_black_pages sweeps them. */
    bool is_remark;
    bool keeps_black;         /* the black bits stand for the marks, in that sweep */
    bool stacks_hold_precise; /* see Note [Critical sections] */
    /* Optional. Polled during marking, which is then serial. See cycle_abandon. */
    int (*should_stop)(void);
    uint64_t deadline_ns; /* optional: marking that goes on past it is abandoned */
    bool is_late, is_abandoned, is_swept;
    struct page_list condemned;
    bool has_pins, has_finalizers; /* among the condemned pages */
    uint64_t pass;                 /* over remembered slots; unique among all cycles */
    size_t survived_bytes;         /* of objects that were not live before */
    size_t tenured_bytes;          /* those of them in the control space */
    size_t kept_objects;
    size_t reusable_bytes; /* free on the nearly empty pages that the control space kept */
    size_t escaped_bytes;  /* on pages that went to their next_owner */
    size_t moved_bytes;
    VECTOR(struct waiter) waiters; /* changes only while one thread is marking */

    /* Roots that any marker may take: see tracer_drain_jobs. */
    void (*run_job)(struct tracer *tracer, size_t job);
    size_t job_count;

    CACHE_ALIGNED size_t next_job;
    struct page *reached; /* pages with new marks, linked by next_reached */
    pthread_mutex_t lock; /* for the rest, which all markers share */
    entry_vector work;
    VECTOR(struct conditional_slot) deferred;
    VECTOR(char *) weak_holders; /* with a weak slot that was white */
    unsigned busy_markers, idle_markers;
    bool overflowed; /* some page needs a rescan */
};

void cycle_begin(struct cycle *cycle, struct allocator *self);
void cycle_next_pass(struct cycle *cycle);

/* The objects in the bitmap `spared`, which may be NULL, start out marked. */
void cycle_condemn_page(struct cycle *cycle, struct page *page, const uint64_t *spared);
void cycle_condemn_young(struct cycle *cycle, struct owner *owner);
void cycle_condemn_all(struct cycle *cycle, struct owner *owner);

/* Marks every condemned object, so that nothing is freed. Garbage is safe to keep, by invariant 1.
 * While only one thread is marking, and before anything has moved. */
void cycle_abandon(struct cycle *cycle);

/* Turns each page's marks into its live bits, and gives the page to its next_owner if it has one.
 * No object is touched, so forwarding addresses can still be read. */
void cycle_sweep(struct cycle *cycle);

/* In place of marking and cycle_sweep, for pages with no young objects, whose live bits are right
 * already. */
void cycle_recount(struct cycle *cycle);

/* Makes every object on a page of a region old, without a cycle. In a stopped world. */
void cycle_tenure_page(struct page *page);

/* Frees the empty pages, into `cache` unless that is NULL, and returns the rest to their owners. */
void cycle_finish(struct cycle *cycle, struct page_cache *cache);

/* The condemned page that `address` points into, or NULL. */
static inline struct page *cycle_page_of(const struct cycle *cycle, uintptr_t address) {
    if (!heap_contains(address))
        return NULL;
    struct page *page = page_of(address);
    return LOAD_RELAXED(page->cycle) == cycle ? page : NULL;
}

/* Whether the page's marks are its black bits. */
static inline bool cycle_marks_black(const struct cycle *cycle, const struct page *page) {
    return cycle->is_remark && !page->cycle && page->owner == &control_space;
}

/* Whether `address` points into an object that the cycle would free, if marking ended now. */
static inline bool cycle_is_white(const struct cycle *cycle, uintptr_t address) {
    const struct page *page = cycle_page_of(cycle, address);
    if (page)
        return !page_is_marked(page, page_cell_index(page, address));
    struct object object = cycle->is_remark ? heap_find(address) : (struct object){0};
    return object.page && !bit_test(page_bitmap(object.page, BITS_BLACK), object.index);
}

/* `value`, adjusted if the object that it points into has moved. Tags are kept. */
static inline uintptr_t cycle_forward(const struct cycle *cycle, uintptr_t value) {
    const struct page *page = cycle_page_of(cycle, untagged(value));
    if (!page || !page->has_moved)
        return value;
    size_t index = page_cell_index(page, untagged(value));
    if (!bit_test(page_bitmap(page, BITS_MOVED), index))
        return value;
    const word *old = (const word *)page_cell(page, index);
    return value + (*old - (uintptr_t)old);
}

/* Whether a word of unknown meaning can keep an object on that page alive. */
static inline bool cycle_heeds_ambiguous(const struct cycle *cycle, const struct page *page) {
    return !page->shape->is_precise || cycle->stacks_hold_precise;
}

/* The condemned page's bitmap of objects that must not move, for the caller to add to. */
uint64_t *cycle_open_pinned(struct page *page);

/* The condemned object that a word of unknown meaning points into, now pinned if the cycle
 * moves objects. */
struct object cycle_pin_ambiguous(struct cycle *cycle, uintptr_t value);

/* The same for a range of words, as a word_range_fn. */
void cycle_pin_range(const word *begin, const word *end, void *cycle);
