/* The tables behind the inline barrier: see struct yak_inline_barrier. heap/owner.h says what the
 * tags mean. */
#pragma once

#include "base/compiler.h"
#include "yak.h"

enum {
    TAG_BITS = 31,
    TAG_NUMBER_BITS = 64 - TAG_BITS /* below the tag in each word */
};

struct tags {
    uint32_t holder, owner;
};

/* For a heap of that size, at any address. tags_destroy undoes it, even after a failure. No thread
 * may be in the barrier meanwhile. */
bool tags_create(size_t heap_size);
void tags_destroy(void);

/* For whole pages of the heap, by the one thread that may change them. */
void tags_set(uintptr_t start, size_t size, struct tags tags);

bool tags_are(uintptr_t address, struct tags tags);

static inline uint32_t tags_owner_of(uintptr_t address) {
    return (uint32_t)(yak_inline_owner_word(address) >> TAG_NUMBER_BITS);
}

/* While they are hidden, a slot in any stretch but one seems to be outside the heap, so a store of
 * a reference takes the slow path. Under the world lock. */
void tags_hide_holders(bool hidden);

static inline bool tags_holders_are_hidden(void) {
    return LOAD_RELAXED(yak_inline_barrier.holder_fill) == UINTPTR_MAX;
}
