#include "tools/heap/retainers.h"

#include "tools/heap/names.h"
#include "tools/support/text.h"

#include <inttypes.h>
#include <stdlib.h>

/* The least part of the heap, and of what its root holds, for a branch to be told apart from its
 * parent. The second keeps a bushy structure in a few pieces, and is not asked of a label. */
enum {
    LEAST_PERCENT = 1,
    LEAST_PERCENT_OF_ROOT = 10
};

struct sum {
    int64_t bytes, objects, nested_bytes;
    int64_t growth; /* of the whole branch at the top that it lies in */
};

/* Many objects that belong to the items of a container are part of it. What may stand alone is one
 * object or list, what a root holds, and what one object holds along several paths. */
static bool may_stand_alone(const struct tree *tree, const struct branch *branch) {
    const struct branch *parent = &tree->branches.items[branch->parent];
    return branch->heads <= 1 || !parent->type ||
           (branch->is_shared && parent->own[SIDE_NEW].objects == 1);
}

static int compare_retainers(const void *a, const void *b) {
    const struct retainer *left = a;
    const struct retainer *right = b;
    if (left->bytes != right->bytes)
        return left->bytes < right->bytes ? 1 : -1;
    return left->branch < right->branch ? -1 : 1;
}

static struct sum *new_sums(const struct tree *tree) {
    const struct branch *branches = tree->branches.items;
    struct sum *sums = allocate(tree->branches.count, sizeof *sums);
    for (size_t i = tree->branches.count - 1; i > TREE_TOP; i--) {
        sums[i].growth += branch_bytes(&branches[i]) > 0 ? branch_bytes(&branches[i]) : 0;
        sums[branches[i].parent].growth += sums[i].growth;
    }
    for (size_t i = TREE_TOP + 1; i < tree->branches.count; i++)
        if (branches[i].parent != TREE_TOP)
            sums[i].growth = sums[branches[i].parent].growth;
    return sums;
}

/* Works upwards, and cuts off each branch that is large enough without those that were cut from it.
 * So of a chain of dominators only the last is named, where the bytes fan out. */
static retainer_list cut_branches(const struct tree *tree, bool *is_cut) {
    const struct branch *branches = tree->branches.items;
    struct sum *sums = new_sums(tree);
    retainer_list retainers = {0};
    for (uint32_t i = (uint32_t)tree->branches.count - 1; i > TREE_TOP; i--) {
        const struct branch *branch = &branches[i];
        struct sum sum = sums[i];
        sum.bytes += branch_bytes(branch);
        sum.objects += branch_objects(branch);
        bool is_large = imaxabs(sum.bytes) > sums[TREE_TOP].growth / 100 * LEAST_PERCENT &&
                        (branch->title != branch->type ||
                         imaxabs(sum.bytes) > sum.growth / 100 * LEAST_PERCENT_OF_ROOT);
        /* What is gone is left in its parent, against whatever has taken its place. */
        is_cut[i] = branch->parent == TREE_TOP ||
                    (is_large && branch->heads && may_stand_alone(tree, branch));
        if (is_cut[i] && branch->heads && sum.bytes > 0)
            LIST_PUSH(&retainers, ((struct retainer){i, sum.bytes, sum.objects,
                                                     .nested_bytes = sum.nested_bytes}));
        struct sum *above = &sums[branch->parent];
        above->nested_bytes += sum.nested_bytes + (is_cut[i] ? sum.bytes : 0);
        above->bytes += is_cut[i] ? 0 : sum.bytes;
        above->objects += is_cut[i] ? 0 : sum.objects;
    }
    free(sums);
    if (retainers.count)
        qsort(retainers.items, retainers.count, sizeof *retainers.items, compare_retainers);
    retainers.count = min_size(retainers.count, MOST_RETAINERS);
    return retainers;
}

static const char *describe(const struct branch *branch) {
    const struct tally *own = &branch->own[SIDE_NEW];
    const char *sharing = branch->is_shared ? ", held along several paths" : "";
    if (!branch->type)
        return branch->title;
    if (own->objects > 1)
        return name_of("%" PRIu64 " x %s%s%s", own->objects, branch->title,
                       branch->links ? ", linked" : "", sharing);
    return name_of("%s (%s itself)%s", branch->type,
                   text_quantity((double)own->bytes, UNIT_BYTES).text, sharing);
}

struct heap_share retainers_sample_share(struct sites *sites, const struct tree_sample *sample) {
    double sign = sample->side == SIDE_OLD ? -1 : 1;
    return (struct heap_share){sites_of(sites, sample->side, sample->backtrace),
                               sign * sample->bytes, sign * sample->objects};
}

retainer_list retainers_find(const struct tree *tree, const struct snapshot *snapshot,
                             const struct reach *reach, struct sites *sites) {
    bool *is_cut = allocate(tree->branches.count, sizeof *is_cut);
    uint8_t *owners = allocate(tree->branches.count, 1); /* 1 plus a retainer's index, or 0 */
    retainer_list retainers = cut_branches(tree, is_cut);
    for (size_t i = 0; i < retainers.count; i++)
        owners[retainers.items[i].branch] = (uint8_t)(i + 1);
    for (size_t i = TREE_TOP + 1; retainers.count && i < tree->branches.count; i++) {
        const struct branch *branch = &tree->branches.items[i];
        owners[i] = is_cut[i] ? owners[i] : owners[branch->parent];
        if (owners[i] && branch->type)
            heap_shares_add(&retainers.items[owners[i] - 1].types,
                            (struct heap_share){{{branch->type}},
                                                (double)branch_bytes(branch),
                                                (double)branch_objects(branch)});
    }
    for (size_t i = 0; retainers.count && i < tree->samples.count; i++) {
        const struct tree_sample *sample = &tree->samples.items[i];
        if (owners[sample->branch])
            heap_shares_add(&retainers.items[owners[sample->branch] - 1].sites,
                            retainers_sample_share(sites, sample));
    }
    for (size_t i = 0; i < retainers.count; i++) {
        struct retainer *retainer = &retainers.items[i];
        const struct branch *branch = &tree->branches.items[retainer->branch];
        retainer->description = describe(branch);
        retainer->path = paths_to(snapshot, reach, branch->example);
        heap_shares_sort(&retainer->sites);
        heap_shares_sort(&retainer->types);
    }
    free(is_cut);
    free(owners);
    return retainers;
}

void retainers_free(retainer_list *retainers) {
    for (size_t i = 0; i < retainers->count; i++) {
        free(retainers->items[i].path.items);
        free(retainers->items[i].sites.list.items);
        free(retainers->items[i].types.list.items);
    }
    free(retainers->items);
}
