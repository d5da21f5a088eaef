/* A walk over the roots that tells what each one is, for those who explain why an object is alive.
 * It changes nothing. All of this is for a stopped world. */
#pragma once

#include "base/snapshot_format.h"
#include "stackscan/stack.h"

struct root {
    enum root_kind kind;
    const struct thread *thread; /* whose own it is, or NULL */
    uintptr_t origin;            /* the start of its range, or its callback; else 0 */
    uintptr_t address;           /* of the word */
    struct object object;
    bool is_ambiguous, is_interior;
};

struct root_finder {
    yak_visitor visitor; /* for words that count as those of an object do */
    struct root root;    /* its first three fields describe the words that are being shown */
    void (*found)(struct root_finder *finder, const struct root *root);
    bool skips_callback; /* the drop-in's, which may be called only once in a pause */
};

/* Readies the finder for the next words. */
void root_finder_expect(struct root_finder *finder, enum root_kind kind,
                        const struct thread *thread, uintptr_t origin);

/* A word_range_fn for ambiguous words, which may point anywhere into an object. */
void root_finder_visit_range(const word *begin, const word *end, void *finder);

void root_finder_visit_pins(struct root_finder *finder);

/* Whether a word that points this far into an object is unlikely to be its address with a tag. */
static inline bool offset_is_interior(size_t offset) {
    return offset >= GRANULE;
}
