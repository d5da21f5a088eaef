/* The owners of pages: the control space, and a region for each open epoch of each thread.
 *
 * They form a semilattice. A thread's regions are a chain by depth, and the control space, at
 * depth 0, is above every chain. An owner outlives all that are below it. */
#pragma once

#include "base/metadata.h"
#include "base/word_map.h"
#include "heap/page.h"
#include "heap/tags.h"

#include <pthread.h>

struct allocator;

enum {
    OWNER_NAME_SIZE = 64
};

/* The cards that may hold references into a region: see barrier/remembered.h. */
struct card_set {
    struct word_map groups; /* of 64 cards: from the address of the first to a bit for each */
    uintptr_t newest;
    bool overflowed; /* a card could not be added, so every card counts as a member */
    bool is_sealed;  /* see remembered_seal_set */
};

/* An object of a region that is followed to the end of its epoch: see regions/sites.h. */
struct sample {
    uintptr_t address;
    size_t bytes; /* that it stands for */
    size_t cell_size;
    uint16_t site, route;
    int target; /* the depth that it escaped to, or -1 */
};

typedef VECTOR(struct sample) sample_vector;

/* The part that an epoch plays in survival sampling: see Note [Placement]. */
struct epoch_sampling {
    bool is_sampled;
    bool is_first;            /* sampled from part way, in its name's first round */
    unsigned finished_rounds; /* of its name, when it began */
};

/* Never freed, only reused: a racing barrier may follow a stale pointer to one. */
struct owner {
    struct owner *parent;
    struct owner *home; /* gets its epoch's objects: itself, or if ignored its parent's home */
    struct allocator *allocator; /* of its thread; NULL for the control space */
    int depth;
    uint32_t tag; /* of its pages, for the barrier */

    CACHE_ALIGNED pthread_mutex_t lock; /* a leaf lock for the lists and the card set */
    struct page_list young;             /* pages that buffers have used since their last sweep */
    struct page_list old;               /* the rest */
    struct word_map partial;            /* from a buffer index to its first page with holes */
    struct card_set remembered;

    /* Signed, since a buffer may return cells that it reserved before the last sweep. */
    ptrdiff_t old_bytes, young_bytes, allocated_bytes;

    /* Its size when it was last traced or surveyed, and what the survey has found alive. */
    size_t bytes_before, found_bytes;

    bool places; /* sites may be pretenured in this epoch */
    bool awaits_sampling;
    struct epoch_sampling sampling;
    size_t sample_interval; /* 0 for none */
    sample_vector samples;  /* not roots: a collection forgets those that die */

    uint64_t serial;
    uintptr_t run_frame; /* of the yak_epoch_run that opened it, or 0 */
    char name[OWNER_NAME_SIZE];
};

extern HIDDEN struct owner control_space;
extern HIDDEN uint32_t owner_region_count; /* that were ever created */

/* Sums over all owners, which decide when to collect. */
struct usage {
    CACHE_ALIGNED ptrdiff_t old_bytes; /* these two of the control space */
    ptrdiff_t young_bytes;
    ptrdiff_t region_bytes; /* old or young */
    ptrdiff_t allocated_bytes;
    /* Remembered for young objects since the last collection: in regions, and in old objects. */
    ptrdiff_t region_slots, old_slots;
    ptrdiff_t block_bytes, taken_block_bytes; /* from yak_block_new: now, and in all */
};

extern HIDDEN struct usage usage;

/* Threads add to the counters in any order, so one may be negative for a moment. */
static inline size_t usage_of(const ptrdiff_t *counter) {
    ptrdiff_t count = LOAD_RELAXED(*counter);
    return count > 0 ? (size_t)count : 0;
}

/* Of objects, alive or not. */
static inline size_t usage_occupied_bytes(void) {
    ptrdiff_t sum = LOAD_RELAXED(usage.old_bytes) + LOAD_RELAXED(usage.young_bytes) +
                    LOAD_RELAXED(usage.region_bytes);
    return usage_of(&sum);
}

/* Set when many holes are stranded among objects that cannot move. Regions then fill the control
 * space's pages first, so that each such survivor does not cost a page of its own. */
extern HIDDEN bool owner_regions_fill_holes;

/* Set while the holes among old objects are kept for survivors: see Note [Promotion]. */
extern HIDDEN bool owner_avoids_holes;

/* The deepest owner that outlives both. */
static inline struct owner *owner_join(struct owner *a, struct owner *b) {
    if (a->allocator != b->allocator)
        return &control_space;
    return a->depth <= b->depth ? a : b;
}

/* Whether `owner` is `other` or above it. */
static inline bool owner_outlives(const struct owner *owner, const struct owner *other) {
    return !owner->depth || (owner->allocator == other->allocator && owner->depth <= other->depth);
}

static inline size_t owner_bytes(const struct owner *owner) {
    ptrdiff_t sum = owner->old_bytes + owner->young_bytes;
    return usage_of(&sum);
}

static inline bool owner_has_pages(const struct owner *owner) {
    return owner->young.first || owner->old.first;
}

/* The count is tested first, since bits that were never touched would cost a page fault. */
static inline bool page_holds_old(const struct page *page, uintptr_t address) {
    return LOAD_RELAXED(page->live_count) &&
           bit_test(page_bitmap(page, BITS_LIVE), page_cell_index(page, address));
}

/* Whether the next minor collection may free the object at `address` on `page`. */
static inline bool page_holds_young(const struct page *page, const struct owner *owner,
                                    uintptr_t address) {
    return !owner->depth && !page_holds_old(page, address);
}

/* Whether only a major collection can free the object. */
static inline bool object_is_tenured(struct object object) {
    return !object.page->owner->depth &&
           bit_test(page_bitmap(object.page, BITS_LIVE), object.index);
}

/* Whether the word points into a tenured object that the concurrent marker has not reached. */
static inline bool address_is_white(uintptr_t address) {
    if (!heap_contains(address))
        return false;
    struct page *page = page_of(address);
    if (__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) != &control_space)
        return false;
    size_t index = page_cell_index(page, address);
    return bit_test(page_bitmap(page, BITS_LIVE), index) &&
           !bit_test(page_bitmap(page, BITS_BLACK), index);
}

/* What the page adds to its owner's old_bytes. A large object's tail has been trimmed. */
static inline ptrdiff_t page_old_bytes(const struct page *page) {
    bool whole = page->live_count && page->counts_whole && !page_is_large(page);
    return (ptrdiff_t)(whole ? page_bytes(page) : page->live_count * page->cell_size);
}

/* NULL when there is no memory. */
struct owner *owner_create(void);

void owner_count_old(struct owner *owner, ptrdiff_t bytes);
void owner_count_allocated(struct owner *owner, ptrdiff_t bytes);
void owner_count_young(struct owner *owner, ptrdiff_t bytes);
void owner_forget_young(struct owner *owner);

/* An owner's number beside its complement, so that each tag has a bit that any other lacks. */
#define TAG_LAST_NUMBER 0x3fffU
#define TAG_FOR(number) ((number) | ((number) ^ TAG_LAST_NUMBER) << 14)
#define TAG_CONTROL TAG_FOR(0U)
#define TAG_ALWAYS_SLOW                                                                            \
    ((UINT32_C(1) << TAG_BITS) - 1) /* shared by the owners past the last number */

/* The owner tag of a control page that has no young objects. A reference into it is never
 * remembered. Only a store into an old object on a logged page still takes the slow path, to dirty
 * its card for the concurrent marker. A page loses this tag before its first young object exists,
 * and for its old objects either tag is right. */
#define TAG_ALL_OLD (UINT32_C(1) << (TAG_BITS - 1))

/* A store takes the barrier's slow path if the slot's holder tag and the value's owner tag share a
 * bit. */
struct tags page_tags(const struct page *page);

/* Brings the barrier's tags in line with the page's owner and state. A free page keeps its tags: it
 * tends to go back to the same region, and every thread reads their cache lines. */
void page_update_tags(const struct page *page);

/* For pages that are taken but get no owner: the barrier then treats them as it does any memory
 * outside the heap. */
void page_tag_as_outside(const struct page *page);

/* Adds a page that is on no list, and sets its owner. */
void owner_add_page(struct owner *owner, struct page *page, bool is_young);

/* A partial page is one with holes. Allocation buffers take them from the front of their list,
 * where the nearly empty ones are, and copied survivors from its back. */
enum partial_use {
    FOR_COPIES,
    FOR_YOUNG,                /* the page joins the young list */
    FOR_YOUNG_IF_NEARLY_EMPTY /* the same, but only if it has few old objects */
};

/* Takes a partial page for that buffer index, which is then the caller's alone to fill, or NULL. */
struct page *owner_take_partial(struct owner *owner, uint32_t buffer_index, enum partial_use use);

/* Lists the page as partial. `use` is the one that it has just had. */
void owner_offer_partial(struct page *page, enum partial_use use);

/* Takes the page off all its owner's lists. The caller has the owner to itself, or its lock. */
void owner_remove_page(struct page *page);

/* Gives every page of the region to the control space, with no tracing. Remembered sets are then
 * incomplete until a major collection. Under the world lock. */
void owner_merge(struct owner *region);
