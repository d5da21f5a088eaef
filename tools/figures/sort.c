#include "tools/figures/sort.h"

enum {
    DIGITS = 256,
    FEW = 32
};

typedef unsigned __int128 key;
typedef key key_fn(struct pause pause);

static key time_of(struct pause pause) {
    return (key)pause.process << 56 | (uint64_t)((int64_t)pause.start + (INT64_C(1) << 55));
}

static key length_of(struct pause pause) {
    return pause.ns;
}

static void insertion_sort(struct pause *pauses, size_t count, key_fn *key_of) {
    for (size_t i = 1; i < count; i++) {
        struct pause pause = pauses[i];
        size_t at = i;
        for (; at && key_of(pauses[at - 1]) > key_of(pause); at--)
            pauses[at] = pauses[at - 1];
        pauses[at] = pause;
    }
}

/* From the byte at `shift` down. */
static void radix_sort(struct pause *pauses, size_t count, key_fn *key_of, int shift) {
    if (count <= FEW) {
        insertion_sort(pauses, count, key_of);
        return;
    }
    size_t next[DIGITS];
    size_t end[DIGITS] = {0};
    for (size_t i = 0; i < count; i++)
        end[(uint8_t)(key_of(pauses[i]) >> shift)]++;
    for (size_t digit = 0, total = 0; digit < DIGITS; digit++) {
        next[digit] = total;
        end[digit] = total += end[digit];
    }
    for (size_t digit = 0; digit < DIGITS; digit++)
        while (next[digit] < end[digit]) {
            struct pause pause = pauses[next[digit]];
            size_t *home = &next[(uint8_t)(key_of(pause) >> shift)];
            pauses[next[digit]] = pauses[*home];
            pauses[(*home)++] = pause;
        }
    for (size_t digit = 0, first = 0; shift && digit < DIGITS; first = end[digit++])
        radix_sort(pauses + first, end[digit] - first, key_of, shift - 8);
}

void sort_by_time(struct pause *pauses, size_t count) {
    size_t sorted = 1;
    while (sorted < count && time_of(pauses[sorted - 1]) <= time_of(pauses[sorted]))
        sorted++;
    if (sorted < count)
        radix_sort(pauses, count, time_of, 72);
}

void sort_by_length(struct pause *pauses, size_t count) {
    radix_sort(pauses, count, length_of, 40);
}
