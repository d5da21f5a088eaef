#include "tools/heap/reach.h"

#include "base/bits.h"
#include "tools/heap/objects.h"
#include "tools/heap/progress.h"
#include "tools/heap/types.h"

#include <stdlib.h>
#include <string.h>

enum {
    LOOK_AHEAD = 8 /* places in the queue */
};

struct search {
    struct snapshot *snapshot;
    struct reach reach;
    node_id *queue;
    size_t length;
    uint64_t *is_reached, *was_reached; /* the second, before this round */
    LIST(node_id) doubtful;             /* nodes with edges that wait for a later round */
};

static void add(struct search *search, node_id node, node_id referrer, uint8_t field) {
    bit_set(search->is_reached, node);
    search->reach.referrers[node] = referrer;
    search->reach.fields[node] = field;
    search->queue[search->length++] = node;
}

/* Follows the node's edges that need from `least` to `most` trust. Returns whether any need more.
 */
static bool follow(struct search *search, node_id node, enum trust least, enum trust most) {
    const struct snapshot *snapshot = search->snapshot;
    const struct graph *graph = &snapshot->graph;
    bool is_ambiguous = node >= snapshot->object_count && node != snapshot_top(snapshot) &&
                        snapshot->roots.items[node - snapshot->object_count].is_ambiguous;
    bool has_more = false;
    for (size_t edge = graph->first_edges[node]; edge < graph->first_edges[node + 1]; edge++) {
        uint8_t field = graph->fields[edge];
        enum trust trust = field & EDGE_IS_INTERIOR ? TRUST_INTERIOR
                           : is_ambiguous           ? TRUST_AMBIGUOUS
                                                    : TRUST_POINTERS;
        has_more |= trust > most;
        if (trust < least || trust > most)
            continue;
        node_id target = graph->targets[edge];
        if (!bit_test(search->is_reached, target))
            add(search, target, node, field & (EDGE_IS_INTERIOR - 1));
        else if (bit_test(search->was_reached, target))
            graph->targets[edge] = NO_NODE;
    }
    return has_more;
}

static void drain(struct search *search, size_t from, enum trust trust) {
    const struct graph *graph = &search->snapshot->graph;
    for (size_t at = from; at < search->length; at++) {
        progress_step(STAGE_PATHS, at, graph->node_count);
        if (at + 2 * LOOK_AHEAD < search->length) {
            uint32_t edge = graph->first_edges[search->queue[at + LOOK_AHEAD]];
            __builtin_prefetch(&graph->first_edges[search->queue[at + 2 * LOOK_AHEAD]]);
            __builtin_prefetch(&graph->targets[edge]);
            __builtin_prefetch(&graph->fields[edge]);
        }
        if (follow(search, search->queue[at], TRUST_POINTERS, trust))
            LIST_PUSH(&search->doubtful, search->queue[at]);
    }
}

static void begin_round(struct search *search) {
    memcpy(search->was_reached, search->is_reached,
           bit_words(search->snapshot->graph.node_count) * sizeof(uint64_t));
}

static uint64_t bytes_of_round(const struct search *search) {
    const struct snapshot *snapshot = search->snapshot;
    uint64_t bytes = 0;
    for (size_t i = 0; i < bit_words(snapshot->object_count); i++) {
        uint64_t added = search->is_reached[i] & ~search->was_reached[i];
        FOR_EACH_BIT (object, added & bits_below(snapshot->object_count, i), 64 * i)
            bytes += objects_page(snapshot, (node_id)object)->cell_size;
    }
    return bytes;
}

/* A trace function may show an object to the marker and not to the writer. Such objects are given
 * to the last root, whose edges lie just before those of the top. */
static void adopt_strays(struct search *search) {
    struct graph *graph = &search->snapshot->graph;
    node_id top = snapshot_top(search->snapshot);
    LIST(node_id) strays = {0};
    for (size_t at = 0; (at = bit_find(search->is_reached, at, top, false)) < top;) {
        add(search, (node_id)at, top - 1, FIELD_NONE);
        LIST_PUSH(&strays, (node_id)at);
        drain(search, search->length - 1, TRUST_INTERIOR);
    }
    if (!strays.count)
        return;
    graph->targets = resize(graph->targets, graph->edge_count + strays.count, sizeof(node_id));
    node_id *place = graph->targets + graph->first_edges[top];
    memmove(place + strays.count, place, search->snapshot->roots.count * sizeof *place);
    memcpy(place, strays.items, strays.count * sizeof *place);
    graph->first_edges[top] += (uint32_t)strays.count;
    graph->first_edges[top + 1] = (uint32_t)(graph->edge_count += strays.count);
    free(strays.items);
}

struct reach reach_find(struct snapshot *snapshot) {
    size_t count = snapshot->graph.node_count;
    struct search search = {snapshot,
                            {allocate(count, sizeof(node_id)), .fields = allocate(count, 1)},
                            allocate(count, sizeof(node_id)),
                            .is_reached = allocate(bit_words(count), sizeof(uint64_t)),
                            .was_reached = allocate(bit_words(count), sizeof(uint64_t))};
    add(&search, snapshot_top(snapshot), NO_NODE, FIELD_NONE);
    size_t done = 0;
    for (enum trust trust = 0; trust < TRUST_COUNT; trust++) {
        for (size_t i = 0; i < search.doubtful.count; i++)
            follow(&search, search.doubtful.items[i], trust, trust);
        drain(&search, done, trust);
        done = search.length;
        search.reach.bytes[trust] = bytes_of_round(&search);
        begin_round(&search);
    }
    adopt_strays(&search);
    free(search.queue);
    free(search.is_reached);
    free(search.was_reached);
    free(search.doubtful.items);
    free(snapshot->graph.fields);
    snapshot->graph.fields = NULL;
    return search.reach;
}

void reach_free(struct reach *reach) {
    free(reach->referrers);
    free(reach->fields);
}
