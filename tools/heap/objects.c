#include "tools/heap/objects.h"

#include "base/bits.h"

#include <stdlib.h>
#include <string.h>

enum {
    OBJECT_SHIFT = 8, /* `pages_by_object` has an entry for every 256 objects */
    ENTRIES_PER_PAGE = 4
};

/* Each entry of either table has the last page that starts at or before it. */
void objects_index(struct snapshot *snapshot) {
    const struct page *pages = snapshot->pages.items;
    size_t count = snapshot->pages.count;
    if (!count)
        return;
    uint64_t span = pages[count - 1].start - pages[0].start;
    while (span >> snapshot->address_shift >= ENTRIES_PER_PAGE * count)
        snapshot->address_shift++;
    snapshot->pages_by_address = allocate(ENTRIES_PER_PAGE * count + 2, sizeof(uint32_t));
    for (size_t i = 0, page = 0; i < ENTRIES_PER_PAGE * count + 2; i++) {
        while (page + 1 < count &&
               pages[page + 1].start - pages[0].start <= i << snapshot->address_shift)
            page++;
        snapshot->pages_by_address[i] = (uint32_t)page;
    }
    size_t entries = (snapshot->object_count >> OBJECT_SHIFT) + 2;
    snapshot->pages_by_object = allocate(entries, sizeof(uint32_t));
    for (size_t i = 0, page = 0; i < entries; i++) {
        while (page + 1 < count && pages[page + 1].first_object <= i << OBJECT_SHIFT)
            page++;
        snapshot->pages_by_object[i] = (uint32_t)page;
    }
}

node_id objects_find(const struct snapshot *snapshot, uint64_t address) {
    const struct page *pages = snapshot->pages.items;
    if (!snapshot->pages.count || address < pages[0].start)
        return NO_NODE;
    size_t entry = min_size((address - pages[0].start) >> snapshot->address_shift,
                            ENTRIES_PER_PAGE * snapshot->pages.count);
    size_t low = snapshot->pages_by_address[entry];
    for (size_t high = snapshot->pages_by_address[entry + 1]; low < high;) {
        size_t middle = (low + high + 1) / 2;
        if (pages[middle].start <= address)
            low = middle;
        else
            high = middle - 1;
    }
    const struct page *page = &pages[low];
    uint64_t cell = (address - page->start) / page->cell_size;
    if (cell >= page->cell_count || page->start + cell * page->cell_size != address)
        return NO_NODE;
    const struct cells *cells = &snapshot->cells.items[page->first_cells + cell / 64];
    return cells->bits & bit_mask(cell)
               ? cells->first_object + (node_id)bit_count(cells->bits & (bit_mask(cell) - 1))
               : NO_NODE;
}

const struct page *objects_page(const struct snapshot *snapshot, node_id object) {
    size_t low = snapshot->pages_by_object[object >> OBJECT_SHIFT];
    for (size_t high = snapshot->pages_by_object[(object >> OBJECT_SHIFT) + 1]; low < high;) {
        size_t middle = (low + high + 1) / 2;
        if (snapshot->pages.items[middle].first_object <= object)
            low = middle;
        else
            high = middle - 1;
    }
    return &snapshot->pages.items[low];
}

/* ---- Labels and samples ---- */

/* Both start with their object. */
static int compare_objects(const void *a, const void *b) {
    return (*(const node_id *)a > *(const node_id *)b) -
           (*(const node_id *)a < *(const node_id *)b);
}

static int compare_labels(const void *a, const void *b) {
    const struct object_label *left = a;
    const struct object_label *right = b;
    if (left->object != right->object)
        return compare_objects(a, b);
    return left->rank != right->rank ? (int)left->rank - (int)right->rank
                                     : strcmp(left->name, right->name);
}

void objects_index_notes(struct snapshot *snapshot) {
    snapshot->has_notes = allocate(bit_words(snapshot->object_count), sizeof(uint64_t));
    struct object_label *labels = snapshot->labels.items;
    size_t kept = 0;
    if (labels)
        qsort(labels, snapshot->labels.count, sizeof *labels, compare_labels);
    for (size_t i = 0; labels && i < snapshot->labels.count; i++) {
        if (!bit_test(snapshot->has_notes, labels[i].object))
            labels[kept++] = labels[i];
        bit_set(snapshot->has_notes, labels[i].object);
    }
    snapshot->labels.count = kept;
    if (snapshot->samples.count)
        qsort(snapshot->samples.items, snapshot->samples.count, sizeof(struct heap_sample),
              compare_objects);
    for (size_t i = 0; i < snapshot->samples.count; i++)
        bit_set(snapshot->has_notes, snapshot->samples.items[i].object);
}

const struct object_label *objects_label(const struct snapshot *snapshot, node_id object) {
    return snapshot->labels.count && bit_test(snapshot->has_notes, object)
               ? bsearch(&object, snapshot->labels.items, snapshot->labels.count,
                         sizeof(struct object_label), compare_objects)
               : NULL;
}

const struct heap_sample *objects_sample(const struct snapshot *snapshot, node_id object) {
    return snapshot->samples.count && bit_test(snapshot->has_notes, object)
               ? bsearch(&object, snapshot->samples.items, snapshot->samples.count,
                         sizeof(struct heap_sample), compare_objects)
               : NULL;
}

double objects_sampled_bytes(const struct snapshot *snapshot, node_id object) {
    return (double)max_size(objects_page(snapshot, object)->cell_size,
                            snapshot->header.sample_interval);
}
