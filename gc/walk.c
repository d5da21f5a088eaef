/* yak_walk. It holds the world lock, so no cycle can reach these pages, and it borrows their pinned
 * bits to tell which objects it has seen. */
#include "base/report.h"
#include "heap/allocator.h"
#include "stackscan/world.h"

#include <string.h>

struct walk {
    yak_visitor visitor, root_visitor;
    yak_object_fn *each;
    void *data;
    VECTOR(struct object) unscanned;
    VECTOR(struct page *) pages; /* with borrowed bits */
    bool lacks_memory;
};

static void reach(yak_visitor *visitor, word *slot) {
    struct walk *walk = CONTAINER_OF(visitor, struct walk, visitor);
    struct object object = heap_find(untagged(*slot));
    if (!object.page || bit_test(page_bitmap(object.page, BITS_PINNED), object.index))
        return;
    if ((!object.page->has_pinned_bits && !VECTOR_PUSH(&walk->pages, object.page)) ||
        !VECTOR_RESERVE(&walk->unscanned, 1)) {
        walk->lacks_memory = true;
        return;
    }
    walk->unscanned.items[walk->unscanned.count++] = object;
    object.page->has_pinned_bits = true;
    bit_set(page_bitmap(object.page, BITS_PINNED), object.index);
}

static void walk_from(yak_visitor *visitor, word *slot) {
    struct walk *walk = CONTAINER_OF(visitor, struct walk, root_visitor);
    reach(&walk->visitor, slot);
    while (walk->unscanned.count && !walk->lacks_memory) {
        struct object object = walk->unscanned.items[--walk->unscanned.count];
        const struct page *page = object.page;
        shape_visit(page->shape, object_start(object), page->cell_size, &walk->visitor);
        walk->each(object_start(object), page->shape->type, page->cell_size, walk->data);
    }
}

int yak_walk(yak_roots_fn *visit_roots, yak_object_fn *each, void *data) {
    if (!thread_require("walk"))
        return -1;
    if (!visit_roots || !each)
        return report_error("cannot walk: a function is NULL");
    struct walk walk = {
        .visitor.visit = reach, .root_visitor.visit = walk_from, .each = each, .data = data};
    world_lock();
    visit_roots(data, &walk.root_visitor);
    for (size_t i = 0; i < walk.pages.count; i++) {
        struct page *page = walk.pages.items[i];
        memset(page_bitmap(page, BITS_PINNED), 0, bit_words(page->cell_count) * sizeof(uint64_t));
        page->has_pinned_bits = false;
    }
    VECTOR_FREE(&walk.unscanned);
    VECTOR_FREE(&walk.pages);
    world_unlock();
    return walk.lacks_memory ? report_error("no memory to finish a walk") : 0;
}
