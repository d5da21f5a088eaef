/* The table behind the inline barrier: see Note [Tags]. heap/owner.h says what the tags mean. */
#pragma once

#include "base/compiler.h"
#include "yak.h"

enum {
    TAG_BITS = 29,
    TAG_NUMBER_BITS = 64 - TAG_BITS /* below the tag in each word */
};

struct tags {
    uint32_t holder, owner;
};

/* The key of the heap's table, even while that is hidden. */
extern HIDDEN uintptr_t tags_key;

/* False if the binding has no write barrier. */
static inline bool tags_exist(void) {
    return LOAD_RELAXED(tags_key);
}

/* Until this has run once, the inline barrier has no table to read. False if there is no memory. */
bool tags_prepare(void);

/* Makes the table large enough for the heap to grow to that size. One thread at a time. */
bool tags_cover(uintptr_t base, size_t size);

/* For whole pages of the heap, by the one thread that may change them. */
void tags_set(uintptr_t start, size_t size, struct tags tags);

bool tags_are(uintptr_t address, struct tags tags);

/* Has every bit set if the table has just been outgrown. */
static inline uint32_t tags_owner_of(uintptr_t address) {
    uintptr_t key = __atomic_load_n(&tags_key, YAK_INLINE_DEPENDENT);
    return (uint32_t)(YAK_INLINE_PEEK(yak_inline_tag_words_of(key, address)->owner) >>
                      TAG_NUMBER_BITS);
}

/* While they are hidden, every store takes the slow path. Under the world lock. */
void tags_hide(bool hidden);

static inline bool tags_are_hidden(void) {
    return LOAD_RELAXED(yak_inline_tags.key) != LOAD_RELAXED(tags_key);
}
