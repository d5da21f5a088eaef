#include "heap/tags.h"

#include "base/os.h"

static const uint64_t no_tags[2];

#define NO_BARRIER                                                                                 \
    { no_tags + 1, UINTPTR_MAX, 0 }

struct yak_inline_barrier yak_inline_barrier = NO_BARRIER;
struct yak_inline_heap yak_inline_heap;

static uint64_t *words;
static size_t count; /* on each side of `words` */

/* Over twice what the heap needs, so that few words from outside it meet the tag of a page. */
bool tags_create(size_t heap_size) {
    count = (size_t)4 << floor_log2(heap_size >> YAK_INLINE_TAG_SHIFT);
    uint64_t *table = os_map(2 * count * sizeof *words);
    if (!table)
        return false;
    words = table + count;
    yak_inline_barrier = (struct yak_inline_barrier){words, -count, count - 1};
    return true;
}

void tags_destroy(void) {
    yak_inline_barrier = (struct yak_inline_barrier)NO_BARRIER;
    if (words)
        os_unmap(words - count, 2 * count * sizeof *words);
    words = NULL;
}

static uint64_t *holder_place(uintptr_t number) {
    return words - count + (number & (count - 1));
}

static uint64_t *owner_place(uintptr_t number) {
    return words + (number & (count - 1));
}

static uint64_t holder_word(uintptr_t number, uint32_t tag) {
    return (uint64_t)tag << TAG_NUMBER_BITS ^ number;
}

static uint64_t owner_word(uint32_t tag) {
    return tag ? (uint64_t)tag << TAG_NUMBER_BITS | UINT64_MAX >> TAG_BITS : 0;
}

/* Every thread reads these cache lines, and a recycled page often has its tags already. */
static void update(uint64_t *place, uint64_t value) {
    if (*place != value)
        STORE_RELAXED(*place, value);
}

void tags_set(uintptr_t start, size_t size, struct tags tags) {
    uintptr_t end = (start + size) >> YAK_INLINE_TAG_SHIFT;
    for (uintptr_t number = start >> YAK_INLINE_TAG_SHIFT; number < end; number++) {
        update(holder_place(number), holder_word(number, tags.holder));
        update(owner_place(number), owner_word(tags.owner));
    }
}

bool tags_are(uintptr_t address, struct tags tags) {
    uintptr_t number = address >> YAK_INLINE_TAG_SHIFT;
    return *holder_place(number) == holder_word(number, tags.holder) &&
           *owner_place(number) == owner_word(tags.owner);
}

/* All slots then share the last word, which is right for one stretch and turns the others away. */
void tags_hide_holders(bool hidden) {
    STORE_RELAXED(yak_inline_barrier.holder_fill, hidden ? UINTPTR_MAX : -count);
}
