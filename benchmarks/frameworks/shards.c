#include "benchmarks/frameworks/shards.h"

#include "benchmarks/frameworks/text.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    ID_LIMIT = 1 << 30,
    BLOCK_EDGES = 1 << 14,
    SHARD_EDGES = 1 << 21 /* held in memory at once, unless one vertex has more */
};

struct link {
    uint32_t source, destination;
};

static struct link block[BLOCK_EDGES];

static const char *skip_blanks(const char *at) {
    while (*at == ' ' || *at == '\t' || *at == '\r' || *at == '\n' || *at == ',')
        at++;
    return at;
}

static const char *parse_id(const char *at, uint32_t *id, size_t line) {
    const char *start = at;
    uint64_t value = 0;
    for (; *at >= '0' && *at <= '9' && value < ID_LIMIT; at++)
        value = 10 * value + (uint64_t)(*at - '0');
    if (at == start || value >= ID_LIMIT)
        die("line %zu of the edge list is not two ids below %d", line, ID_LIMIT);
    *id = (uint32_t)value;
    return skip_blanks(at);
}

/* Writes the links to `file`, and counts them. */
static size_t parse(const char *path, bool is_undirected, int file, uint32_t *vertex_count) {
    FILE *text = fopen(path, "r");
    if (!text)
        die("cannot open %s: %s", path, strerror(errno));
    char *line = NULL;
    size_t count = 0;
    for (size_t number = 1, capacity = 0; getline(&line, &capacity, text) > 0; number++) {
        const char *at = skip_blanks(line + (strncmp(line, "\xef\xbb\xbf", 3) == 0 ? 3 : 0));
        if (!*at || *at == '#')
            continue;
        struct link link;
        parse_id(parse_id(at, &link.source, number), &link.destination, number);
        uint32_t higher = link.source > link.destination ? link.source : link.destination;
        *vertex_count = higher < *vertex_count ? *vertex_count : higher + 1;
        block[count++ % BLOCK_EDGES] = link;
        if (is_undirected)
            block[count++ % BLOCK_EDGES] = (struct link){link.destination, link.source};
        if (count % BLOCK_EDGES == 0)
            write_fully(file, block, sizeof block, (count - BLOCK_EDGES) * sizeof link);
    }
    size_t rest = count % BLOCK_EDGES;
    write_fully(file, block, rest * sizeof *block, (count - rest) * sizeof *block);
    if (ferror(text) || !count)
        die("%s %s", path, count ? "cannot be read" : "has no edges");
    free(line);
    fclose(text);
    return count;
}

static size_t read_block(int file, size_t first, size_t count) {
    count = count - first < BLOCK_EDGES ? count - first : BLOCK_EDGES;
    read_fully(file, block, count * sizeof *block, first * sizeof *block);
    return count;
}

static void write_shard(struct shards *shards, int links, uint32_t low, uint32_t high) {
    size_t count = shards->first_edges[shards->vertex_count];
    size_t first = shards->first_edges[low];
    size_t size = (shards->first_edges[high] - first) * sizeof(uint32_t);
    uint32_t *sources = checked(malloc(size + 1));
    uint32_t *filled = checked(calloc(high - low, sizeof *filled));
    for (size_t done = 0; done < count; done += BLOCK_EDGES)
        for (size_t i = 0, end = read_block(links, done, count); i < end; i++) {
            uint32_t to = block[i].destination;
            if (to - low < high - low)
                sources[shards->first_edges[to] - first + filled[to - low]++] = block[i].source;
        }
    write_fully(shards->file, sources, size, first * sizeof *sources);
    free(filled);
    free(sources);
}

struct shards shards_build(const char *path, bool is_undirected) {
    int links = new_scratch_file();
    struct shards shards = {.file = new_scratch_file()};
    size_t count = parse(path, is_undirected, links, &shards.vertex_count);
    shards.out_degrees = checked(calloc(shards.vertex_count + 1, sizeof(uint32_t)));
    size_t *first_edges = shards.first_edges =
        checked(calloc(shards.vertex_count + 1, sizeof(size_t)));
    for (size_t done = 0; done < count; done += BLOCK_EDGES)
        for (size_t i = 0, end = read_block(links, done, count); i < end; i++) {
            shards.out_degrees[block[i].source]++;
            first_edges[block[i].destination + 1]++;
        }
    for (uint32_t id = 0; id < shards.vertex_count; id++)
        first_edges[id + 1] += first_edges[id];
    for (uint32_t low = 0, high = 1; low < shards.vertex_count; low = high++) {
        while (high < shards.vertex_count &&
               first_edges[high + 1] - first_edges[low] <= SHARD_EDGES)
            high++;
        write_shard(&shards, links, low, high);
    }
    return shards;
}
