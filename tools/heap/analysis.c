#include "tools/heap/analysis.h"

#include "tools/heap/exports.h"
#include "tools/heap/names.h"
#include "tools/heap/progress.h"
#include "tools/heap/roots.h"

#include <stdlib.h>

const struct space_name space_names[SPACE_COUNT] = {
    [SPACE_REACHABLE] = {"reachable_bytes", "reachable"},
    [SPACE_AMBIGUOUS] = {"ambiguous_bytes",
                         "of that held only by words of stacks, registers or ranges, which may be "
                         "no pointers"},
    [SPACE_INTERIOR] = {"interior_bytes",
                        "of that held only by words that point into an object, which may be no "
                        "pointers"},
    [SPACE_FRAGMENTED] = {"fragmented_bytes",
                          "fragmentation: the rest of the pages that have a reachable object"},
    [SPACE_GARBAGE] = {"garbage_bytes", "pages of nothing but garbage, which a collection frees"},
    [SPACE_BLOCKS] = {"block_bytes", "blocks, which the program frees itself"},
    [SPACE_FREE] = {"free_bytes", "free pages, not yet given back"}};

static struct overview overview_of(const struct snapshot *snapshot, const struct reach *reach,
                                   const char *file) {
    const struct header *header = &snapshot->header;
    return (struct overview){
        name_of("%s", file),
        snapshot->object_count,
        snapshot->samples.count,
        {[SPACE_REACHABLE] = snapshot->object_bytes,
         [SPACE_AMBIGUOUS] = reach->bytes[TRUST_AMBIGUOUS],
         [SPACE_INTERIOR] = reach->bytes[TRUST_INTERIOR],
         [SPACE_FRAGMENTED] = snapshot->page_bytes - snapshot->object_bytes,
         [SPACE_GARBAGE] =
             excess_of(header->used_bytes, header->block_bytes + snapshot->page_bytes),
         [SPACE_BLOCKS] = header->block_bytes,
         [SPACE_FREE] = excess_of(header->resident_bytes, header->used_bytes)}};
}

static void add_types(struct heap_shares *types, const struct snapshot *snapshot, double sign) {
    for (size_t i = 0; i < snapshot->pages.count; i++) {
        const struct page *page = &snapshot->pages.items[i];
        size_t end = i + 1 < snapshot->pages.count ? page[1].first_object : snapshot->object_count;
        double objects = sign * (double)(end - page->first_object);
        heap_shares_add(
            types,
            (struct heap_share){{{page->type_name}}, objects * (double)page->cell_size, objects});
    }
}

static void conclude(struct analysis *analysis, const struct reach *reach) {
    const struct tree *tree = &analysis->tree;
    sites_find_wrapper(&analysis->naming);
    analysis->retainers =
        retainers_find(tree, &analysis->snapshots[SIDE_NEW], reach, &analysis->naming);
    for (size_t i = 0; i < tree->samples.count; i++)
        heap_shares_add(&analysis->sites,
                        retainers_sample_share(&analysis->naming, &tree->samples.items[i]));
    heap_shares_sort(&analysis->sites);
    heap_shares_sort(&analysis->types);
}

char *analysis_add(struct analysis *analysis, enum side side, const char *file, int descriptor,
                   FILE *v8) {
    struct snapshot *snapshot = &analysis->snapshots[side];
    char *refusal = snapshot_read(snapshot, descriptor);
    if (refusal)
        return refusal;
    analysis->naming.calls[side].snapshot = snapshot;
    roots_add(snapshot, &analysis->naming.calls[side]);
    if (v8)
        export_v8(v8, snapshot);
    struct reach reach = reach_find(snapshot);
    struct dominators dominators = dominators_find(&snapshot->graph);
    tree_add(&analysis->tree, side, snapshot, &reach, &dominators);
    dominators_free(&dominators);
    progress_end();
    analysis->overviews[side] = overview_of(snapshot, &reach, file);
    add_types(&analysis->types, snapshot, side == SIDE_OLD ? -1 : 1);
    if (side == SIDE_NEW)
        conclude(analysis, &reach);
    reach_free(&reach);
    snapshot_free_objects(snapshot);
    return NULL;
}

void analysis_free(struct analysis *analysis) {
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        snapshot_free(&analysis->snapshots[side]);
        calls_free(&analysis->naming.calls[side]);
    }
    tree_free(&analysis->tree);
    retainers_free(&analysis->retainers);
    map_free(&analysis->types.by_name);
    free(analysis->sites.list.items);
    free(analysis->types.list.items);
    names_forget();
}
