/* A snapshot in memory. docs/snapshot-format.md defines the file.
 *
 * The graph's nodes are the objects in order of address, then the named roots, and last the top,
 * which has an edge to each root. All names are interned. */
#pragma once

#include "base/snapshot_format.h"
#include "tools/heap/map.h"
#include "tools/support/memory.h"

#include <stdbool.h>

typedef uint32_t node_id;

#define NO_NODE UINT32_MAX
#define MOST_OBJECTS 2000000000U
#define MOST_ROOT_WORDS 100000000U
#define MOST_EDGES 2000000000U

struct header {
    uint64_t pid, unix_ms, uptime_ms;
    uint64_t used_bytes, resident_bytes, block_bytes, limit_bytes, allocated_bytes;
    uint64_t sample_interval;
    bool is_drop_in;
    const char *program, *cause;
};

struct stack_frame {
    uint64_t call, low;
};

struct stack {
    uint64_t thread, low, high;
    LIST(struct stack_frame) frames;
};

struct mapping {
    uint64_t start, end, bias;
    const char *path, *build_id;
};

struct locals {
    uint64_t thread, start, size;
    const char *path, *build_id;
};

struct root_word {
    uint64_t thread, origin, address;
    uint64_t object; /* its address until the pages are read, and then its id */
    uint32_t root;   /* an index in `roots`, or NO_NODE if another word stands for it */
    uint8_t kind, flags, field;
};

struct type_field {
    uint64_t offset;
    const char *name;
};

struct type_part {
    uint64_t size;
    LIST(struct type_field) fields;
};

struct type {
    const char *name;
    struct type_part head, element;
};

struct page {
    uint64_t start, cell_size;
    const char *type_name; /* as it is shown: see types_name */
    uint32_t type, cell_count;
    uint32_t first_cells; /* an index in `cells` */
    node_id first_object;
};

/* Which of 64 cells hold an object. */
struct cells {
    uint64_t bits;
    node_id first_object;
};

struct object_label {
    node_id object;
    unsigned rank; /* 0 for a global, and more for kinds that say less */
    const char *name;
};

struct heap_sample {
    node_id object;
    uint32_t backtrace; /* its id until all are read, and then an index in `backtraces` */
};

struct call_stack {
    LIST(uint64_t) calls;
    const char *name; /* from a runtime that names its own sites, or else empty */
};

/* A variable, a frame, a range or the like, with all its words. */
struct named_root {
    const char *name;
    const char *title; /* has no address, thread or line, and so is alike in other snapshots */
    uint64_t start;    /* if offsets from it mean something, and else 0 */
    bool is_ambiguous, is_stack, shows_address;
};

enum {
    EDGE_IS_INTERIOR = 0x80 /* added to an edge's field: see types_field */
};

struct graph {
    size_t node_count, edge_count;
    uint32_t *first_edges; /* for each node, and one more */
    node_id *targets;
    uint8_t *fields;
};

struct snapshot {
    struct header header;
    LIST(struct stack) stacks;
    LIST(struct mapping) mappings; /* by address */
    LIST(struct locals) locals;
    LIST(struct root_word) root_words;
    LIST(struct named_root) roots;
    LIST(struct type) types;
    LIST(struct page) pages;
    LIST(struct cells) cells;
    LIST(struct object_label) labels; /* by object, with the best one of each */
    LIST(struct heap_sample) samples; /* by object */
    LIST(struct call_stack) backtraces;
    size_t object_count;
    uint64_t object_bytes, page_bytes;
    struct graph graph;

    /* These belong to objects.c. */
    uint32_t *pages_by_address, *pages_by_object;
    unsigned address_shift;
    uint64_t *has_notes;
};

static inline node_id snapshot_top(const struct snapshot *snapshot) {
    return (node_id)(snapshot->object_count + snapshot->roots.count);
}

/* Fills a snapshot that is all zeros, but for its roots' names and edges. Returns NULL, or why the
 * file is refused, as a new string. Either way the snapshot must be freed. */
char *snapshot_read(struct snapshot *snapshot, int descriptor);

/* Keeps only the header, the mappings and the backtraces. */
void snapshot_free_objects(struct snapshot *snapshot);
void snapshot_free(struct snapshot *snapshot);
