#include "tools/heap/tree.h"

#include "tools/heap/names.h"
#include "tools/heap/objects.h"
#include "tools/heap/progress.h"
#include "tools/heap/types.h"

#include <stdlib.h>

enum {
    /* Past either limit, objects are lumped together. The first spares those that retain a
     * 4,096th of the heap, and the second those with a label. */
    MOST_KEYS = 1 << 17,
    MOST_DEPTH = 48,
    HEAVY_SHIFT = 12,
    MIXED_DEPTH = 16,
    /* In libgc, so many objects of one size must hang from each other to be taken for a list. */
    SHORTEST_LIST = 4,
    LOOK_AHEAD = 8
};

struct builder {
    struct tree *tree;
    const struct snapshot *snapshot;
    const struct reach *reach;
    const struct dominators *dominators;
    const char *other, *stacks, *nothing;
    /* By number: at first what a node retains, in a unit that lets 32 bits do; then its branch. */
    uint32_t *values;
    uint8_t *runs;    /* by number: the longest chain of its own type that it dominates */
    node_id *anchors; /* by node: 1 plus the nearest root or labelled object on its path, or 0 */
    uint32_t heavy;
};

/* What an object is placed by. */
struct item {
    uint32_t parent, weight;
    node_id dominator;
    const char *title, *type;
    const char *anchor; /* for a shared object, the title of its anchor */
    uint8_t field;
};

static struct branch *branch_at(const struct builder *builder, uint32_t index) {
    return &builder->tree->branches.items[index];
}

static bool is_object(const struct builder *builder, node_id node) {
    return node < builder->snapshot->object_count;
}

static void weigh(struct builder *builder) {
    const struct snapshot *snapshot = builder->snapshot;
    const struct dominators *dominators = builder->dominators;
    unsigned shift = 0;
    while (snapshot->object_bytes >> shift > INT32_MAX)
        shift++;
    for (size_t number = dominators->count; number > 1; number--) {
        progress_step(STAGE_SIZES, dominators->count - number, dominators->count);
        uint32_t parent = dominators->parents[number];
        if (is_object(builder, dominators->nodes[number])) {
            const struct page *page = objects_page(snapshot, dominators->nodes[number]);
            builder->values[number] += (uint32_t)(((page->cell_size - 1) >> shift) + 1);
            node_id above = dominators->nodes[parent];
            if (snapshot->header.is_drop_in && builder->runs[parent] <= builder->runs[number] &&
                is_object(builder, above) &&
                objects_page(snapshot, above)->type_name == page->type_name)
                builder->runs[parent] = (uint8_t)min_size(builder->runs[number] + 1U, UINT8_MAX);
        }
        builder->values[parent] += builder->values[number];
    }
    builder->heavy = (builder->values[1] >> HEAVY_SHIFT) + 1;
}

/* ---- Anchors ---- */

static node_id anchor_of(const struct builder *builder, node_id node) {
    const node_id *referrers = builder->reach->referrers;
    node_id last = node;
    while (!builder->anchors[last] && is_object(builder, last) &&
           !objects_label(builder->snapshot, last))
        last = referrers[last];
    node_id anchor = builder->anchors[last] ? builder->anchors[last] - 1 : last;
    for (; node != last; node = referrers[node])
        builder->anchors[node] = anchor + 1;
    return anchor;
}

/* A word wanders among frames and registers as a thread runs, so a comparison has them as one. */
static const char *title_of_root(const struct builder *builder, node_id node) {
    const struct snapshot *snapshot = builder->snapshot;
    const struct named_root *root = &snapshot->roots.items[node - snapshot->object_count];
    return root->is_stack && builder->tree->is_comparison ? builder->stacks : root->title;
}

/* What several globals share is dominated by some table of the runtime's, which says nothing. */
static void describe_shared(const struct builder *builder, node_id object, struct item *item) {
    node_id anchor = anchor_of(builder, object);
    const struct object_label *label =
        is_object(builder, anchor) ? objects_label(builder->snapshot, anchor) : NULL;
    item->field = FIELD_SHARED;
    item->anchor = label ? label->name : title_of_root(builder, anchor);
    if (label && !label->rank && anchor != anchor_of(builder, item->dominator))
        item->parent = TREE_TOP;
}

/* ---- Branches ---- */

/* Whether so many branches from each of the two upwards have the same titles. */
static bool run_alike(const struct builder *builder, uint32_t lower, uint32_t upper, size_t count) {
    for (; count && upper != TREE_TOP; count--) {
        if (branch_at(builder, lower)->title != branch_at(builder, upper)->title)
            return false;
        lower = branch_at(builder, lower)->parent;
        upper = branch_at(builder, upper)->parent;
    }
    return !count;
}

/* The links of a list may be several objects each, whose titles then come round again and again.
 * Returns the branch that the item would repeat after two whole rounds, or 0. Deeper in the tree
 * less is asked, so that a list of mixed types is folded too. */
static uint32_t find_repeat(const struct builder *builder, const struct item *item) {
    uint32_t depth = branch_at(builder, item->parent)->depth;
    size_t period = 1;
    for (uint32_t at = item->parent; at != TREE_TOP; at = branch_at(builder, at)->parent, period++)
        if (branch_at(builder, at)->title == item->title &&
            run_alike(builder, item->parent, branch_at(builder, at)->parent,
                      depth < MIXED_DEPTH ? period : 0))
            return at;
    return 0;
}

static uint32_t new_branch(const struct builder *builder, const struct item *item) {
    const struct branch *parent = branch_at(builder, item->parent);
    struct branch branch = {item->parent,
                            parent->depth + 1,
                            item->title,
                            item->type,
                            builder->nothing,
                            item->field == FIELD_SHARED,
                            .is_unique = item->title != item->type || !parent->type};
    if (item->parent != TREE_TOP && is_object(builder, item->dominator)) {
        const struct page *holder = objects_page(builder->snapshot, item->dominator);
        branch.field = types_field_name(builder->snapshot, holder, item->field);
        branch.is_unique |=
            parent->is_unique && !types_field_repeats(builder->snapshot, holder, item->field);
    }
    LIST_PUSH(&builder->tree->branches, branch);
    return (uint32_t)builder->tree->branches.count - 1;
}

static uint32_t find_branch(const struct builder *builder, struct item item) {
    struct map *children = &builder->tree->children;
    /* Addresses leave the top 16 bits free, and between them they take the parent and the field. */
    uint64_t first = (uintptr_t)item.title ^ (uint64_t)item.parent << 48;
    uint64_t second = (uintptr_t)item.anchor ^ (uint64_t)(item.parent >> 16) << 48 ^
                      (uint64_t)item.field << 56 ^ (uint64_t)!item.type << 63;
    uint32_t found = map_get(children, first, second);
    if (found)
        return found;
    const struct branch *parent = branch_at(builder, item.parent);
    bool has_room = children->count < MOST_KEYS ||
                    (item.weight >= builder->heavy && children->count < 8 * MOST_KEYS);
    bool is_too_deep = parent->depth >= (item.title == item.type ? MOST_DEPTH : 2 * MOST_DEPTH);
    found = find_repeat(builder, &item);
    if (found && !has_room)
        return found;
    if (!found && item.type && item.title != builder->other && (!has_room || is_too_deep))
        return parent->title == builder->other
                   ? item.parent
                   : find_branch(builder, (struct item){item.parent, 0, NO_NODE, builder->other,
                                                        .type = builder->other});
    found = found ? found : new_branch(builder, &item);
    map_set(children, first, second, found);
    return found;
}

static bool is_link(const struct builder *builder, const struct item *item, size_t number) {
    const struct branch *parent = branch_at(builder, item->parent);
    return parent->title == item->title && parent->type &&
           (!builder->snapshot->header.is_drop_in || parent->links || !parent->is_unique ||
            builder->runs[builder->dominators->parents[number]] + 1 >= SHORTEST_LIST);
}

static void count_in(struct branch *branch, const struct item *item, node_id node) {
    if (branch->parent != item->parent) {
        branch->links++;
        return;
    }
    if (!branch->heads++ || item->weight > branch->example_weight) {
        branch->example = node;
        branch->example_weight = item->weight;
    }
}

static uint32_t place_object(const struct builder *builder, enum side side, size_t number) {
    const struct snapshot *snapshot = builder->snapshot;
    node_id object = builder->dominators->nodes[number];
    uint32_t above = builder->dominators->parents[number];
    const struct page *page = objects_page(snapshot, object);
    const struct object_label *label = objects_label(snapshot, object);
    struct item item = {builder->values[above],
                        builder->values[number],
                        builder->dominators->nodes[above],
                        label ? label->name : page->type_name,
                        page->type_name,
                        .field = builder->reach->fields[object]};
    if (label) {
        item.field = FIELD_NONE;
        item.parent = label->rank ? item.parent : TREE_TOP;
    } else if (builder->reach->referrers[object] != item.dominator) {
        describe_shared(builder, object, &item);
    }
    uint32_t index = is_link(builder, &item, number) ? item.parent : find_branch(builder, item);
    struct branch *branch = branch_at(builder, index);
    count_in(branch, &item, object);
    branch->own[side].bytes += page->cell_size;
    branch->own[side].objects++;
    const struct heap_sample *sample = objects_sample(snapshot, object);
    if (sample) {
        double bytes = objects_sampled_bytes(snapshot, object);
        LIST_PUSH(&builder->tree->samples,
                  ((struct tree_sample){index, sample->backtrace, side, bytes,
                                        bytes / (double)page->cell_size}));
    }
    return index;
}

static uint32_t place_root(const struct builder *builder, size_t number) {
    node_id root = builder->dominators->nodes[number];
    struct item item = {TREE_TOP, builder->values[number], NO_NODE,
                        .title = title_of_root(builder, root)};
    uint32_t index = find_branch(builder, item);
    count_in(branch_at(builder, index), &item, root);
    return index;
}

void tree_add(struct tree *tree, enum side side, const struct snapshot *snapshot,
              const struct reach *reach, const struct dominators *dominators) {
    size_t count = dominators->count;
    struct builder builder = {tree,
                              snapshot,
                              reach,
                              dominators,
                              name_of("other objects"),
                              name_of("stacks and registers"),
                              name_of("%s", ""),
                              allocate(count + 1, sizeof(uint32_t)),
                              allocate(count + 1, 1),
                              .anchors = allocate(count, sizeof(node_id))};
    while (tree->branches.count <= TREE_TOP)
        LIST_PUSH(&tree->branches,
                  ((struct branch){.title = name_of("all roots"), .field = builder.nothing}));
    for (size_t i = 0; i < tree->branches.count; i++)
        tree->branches.items[i].heads = tree->branches.items[i].links = 0;
    weigh(&builder);
    builder.values[1] = TREE_TOP;
    for (size_t number = 2; number <= count; number++) {
        progress_step(STAGE_GROUPS, number, count);
        node_id soon = dominators->nodes[min_size(number + LOOK_AHEAD, count)];
        __builtin_prefetch(&reach->referrers[soon]);
        __builtin_prefetch(&reach->fields[soon]);
        builder.values[number] = is_object(&builder, dominators->nodes[number])
                                     ? place_object(&builder, side, number)
                                     : place_root(&builder, number);
    }
    free(builder.values);
    free(builder.runs);
    free(builder.anchors);
}

void tree_free(struct tree *tree) {
    free(tree->branches.items);
    free(tree->samples.items);
    map_free(&tree->children);
}
