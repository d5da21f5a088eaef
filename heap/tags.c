#include "heap/tags.h"

#include "base/address_space.h"
#include "base/locks.h"
#include "base/os.h"

#define KEY_WINDOW ((size_t)1 << 32)
#define CHUNK_BYTES ((size_t)1 << YAK_INLINE_TAG_SHIFT)
#define NUMBER_MASK ((UINT64_C(1) << TAG_NUMBER_BITS) - 2)

enum {
    FEWEST_PAIRS = 4, /* in a table that is aligned to a word */
    FIRST_PAIRS = 2048,
    GROWTH_FACTOR = 4
};

struct yak_inline_tags yak_inline_tags;
uintptr_t tags_key;

/* Taken for every change of a tag or a key, inside any other lock. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static uintptr_t slow_key; /* of a table that makes every store slow */
static bool is_hidden;

static size_t pair_count_of(uintptr_t key) {
    return key % KEY_WINDOW / 2 + 1;
}

/* Returns its key, or 0. `pair_count` is a power of two. A table's window starts at a multiple of
 * 4 GiB, two bytes for each pair below the table. It is never unmapped, since a thread may hold
 * its key for any length of time. */
static uintptr_t map_table(size_t pair_count) {
    size_t size = round_up(pair_count * (2 + sizeof(struct yak_inline_tag_words)), os_page_size());
    uintptr_t window = address_space_claim(size, KEY_WINDOW);
    if (window && os_map_at(window, size, false))
        return window + 2 * (pair_count - 1);
    address_space_release(window);
    return 0;
}

static void turn_all_stores_away(uintptr_t key) {
    struct yak_inline_tag_words *pairs = yak_inline_tag_words_of(key, 0);
    for (size_t i = 0; i < pair_count_of(key); i++) {
        STORE_RELAXED(pairs[i].holder, UINT64_MAX);
        STORE_RELAXED(pairs[i].owner, UINT64_MAX);
    }
}

static void publish_key(void) {
    __atomic_store_n(&yak_inline_tags.key, is_hidden || !tags_key ? slow_key : tags_key,
                     __ATOMIC_RELEASE);
}

bool tags_prepare(void) {
    if (!slow_key && (slow_key = map_table(FEWEST_PAIRS))) {
        turn_all_stores_away(slow_key);
        publish_key();
    }
    return slow_key;
}

/* A barrier that still reads the old table takes the slow path, which is always right. */
static void move_to(uintptr_t key, uintptr_t base, size_t size) {
    leaf_lock(&lock);
    uintptr_t old_key = tags_key;
    for (uintptr_t at = base; old_key && at < base + size; at += CHUNK_BYTES)
        *yak_inline_tag_words_of(key, at) = *yak_inline_tag_words_of(old_key, at);
    __atomic_store_n(&tags_key, key, __ATOMIC_RELEASE);
    publish_key();
    if (old_key)
        turn_all_stores_away(old_key);
    leaf_unlock(&lock);
}

/* At least twice what the heap needs, so that few words from outside it meet a page's tag. */
bool tags_cover(uintptr_t base, size_t size) {
    static size_t covered;
    size_t pair_count = FIRST_PAIRS;
    while (pair_count < 2 * size / CHUNK_BYTES)
        pair_count *= GROWTH_FACTOR;
    if (!tags_key || pair_count > pair_count_of(tags_key)) {
        uintptr_t key = tags_prepare() ? map_table(pair_count) : 0;
        if (!key)
            return false;
        move_to(key, base, covered);
    }
    covered = size;
    return true;
}

static struct yak_inline_tag_words words_for(uintptr_t address, struct tags tags) {
    return (struct yak_inline_tag_words){
        (uint64_t)tags.holder << TAG_NUMBER_BITS | yak_inline_chunk_number(address) / 2 * 2,
        tags.owner ? (uint64_t)tags.owner << TAG_NUMBER_BITS | NUMBER_MASK : 0};
}

bool tags_are(uintptr_t address, struct tags tags) {
    const struct yak_inline_tag_words *place =
        yak_inline_tag_words_of(__atomic_load_n(&tags_key, __ATOMIC_ACQUIRE), address);
    struct yak_inline_tag_words words = words_for(address, tags);
    return LOAD_RELAXED(place->holder) == words.holder && LOAD_RELAXED(place->owner) == words.owner;
}

/* Every thread reads these cache lines, and a recycled page often has its tags already. */
void tags_set(uintptr_t start, size_t size, struct tags tags) {
    uintptr_t at = start;
    while (at < start + size && tags_are(at, tags))
        at += CHUNK_BYTES;
    if (at == start + size)
        return;
    leaf_lock(&lock);
    for (; at < start + size; at += CHUNK_BYTES) {
        struct yak_inline_tag_words *place = yak_inline_tag_words_of(tags_key, at);
        struct yak_inline_tag_words words = words_for(at, tags);
        STORE_RELAXED(place->holder, words.holder);
        STORE_RELAXED(place->owner, words.owner);
    }
    leaf_unlock(&lock);
}

void tags_hide(bool hidden) {
    ASSERT(world_lock_is_mine());
    leaf_lock(&lock);
    is_hidden = hidden;
    publish_key();
    leaf_unlock(&lock);
}
