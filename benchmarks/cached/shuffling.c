/* PageRank over cached adjacency lists, and a word count that reduces by key. */
#include "benchmarks/cached/datasets.h"
#include "benchmarks/frameworks/text.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    EDGES_PER_VERTEX = 8
};

static uint64_t seed = 1;
static uint32_t vertex_count;

static void make_edge(uint32_t *source, uint32_t *target) {
    double share = random_share(&seed);
    *source = (uint32_t)(random_share(&seed) * vertex_count);
    *target = (uint32_t)(share * share * share * vertex_count);
}

PROGRAM(cachedrank) {
    vertex_count = (uint32_t)parse_count("the number of vertices", input, MOST_ITEMS);
    edges_load(vertex_count, (size_t)vertex_count * EDGES_PER_VERTEX, make_edge);
    double *ranks = checked(calloc(vertex_count, sizeof *ranks));
    double *received = checked(calloc(vertex_count, sizeof *received));
    for (int i = 0; i <= ITERATIONS; i++) {
        if (i)
            edges_spread(ranks, received);
        for (uint32_t id = 0; id < vertex_count; received[id++] = 0)
            ranks[id] = i ? 0.15 + 0.85 * received[id] : 1;
    }
    for (uint32_t id = 0; id < vertex_count; id += 100)
        emit_format("%u %.9f", id, ranks[id]);
    free(ranks);
    free(received);
}

PROGRAM(reduce) {
    FILE *file = fopen(input, "re");
    if (!file)
        die("cannot read %s: %s", input, strerror(errno));
    char word[LONGEST_WORD + 1];
    size_t length = 0;
    words_begin();
    for (int c = 0; c != EOF;) {
        c = getc_unlocked(file);
        bool is_letter = (c | ' ') >= 'a' && (c | ' ') <= 'z';
        if ((is_letter || c >= 0x80) && length < LONGEST_WORD) {
            word[length++] = (char)(is_letter ? c | ' ' : c);
        } else if (!is_letter && c < 0x80 && length) {
            word[length] = '\0';
            words_add(word, length);
            length = 0;
        }
    }
    fclose(file);
    words_emit();
}
