/* The most frequent words so far. Of two that are as frequent, the first in the alphabet wins. */
#pragma once

#include "benchmarks/frameworks/table.h"

#include <string.h>

enum {
    RANKED_WORDS = 100
};

struct ranking {
    struct rank {
        uint32_t count;
        char text[LONGEST_WORD + 1];
    } ranks[RANKED_WORDS + 1];
};

static inline bool ranks_before(const struct entry *entry, const struct rank *rank) {
    return entry->count > rank->count ||
           (entry->count == rank->count && strcmp(entry->text, rank->text) < 0);
}

static inline void ranking_offer(struct ranking *ranking, const struct entry *entry) {
    size_t at = RANKED_WORDS;
    for (; at && ranks_before(entry, &ranking->ranks[at - 1]); at--)
        ranking->ranks[at] = ranking->ranks[at - 1];
    if (at < RANKED_WORDS) {
        ranking->ranks[at].count = entry->count;
        memcpy(ranking->ranks[at].text, entry->text, strlen(entry->text) + 1);
    }
}
