#include "gc/root_finder.h"

#include "gc/binding.h"
#include "heap/attributes.h"
#include "stackscan/world.h"

static void show(struct root_finder *finder, const word *place, struct object object,
                 bool is_ambiguous) {
    struct root root = finder->root;
    root.address = (uintptr_t)place;
    root.object = object;
    root.is_ambiguous = is_ambiguous;
    root.is_interior = offset_is_interior(untagged(*place) - (uintptr_t)object_start(object));
    finder->found(finder, &root);
}

static READS_ANY_MEMORY void visit_slot(yak_visitor *visitor, word *slot) {
    uintptr_t address = binding.has_barrier ? untagged(*slot) : *slot;
    struct object object = allocator_find(address);
    if (object.page && heap_counts_offset(address - (uintptr_t)object_start(object)))
        show(CONTAINER_OF(visitor, struct root_finder, visitor), slot, object,
             !binding.has_barrier);
}

void root_finder_expect(struct root_finder *finder, enum root_kind kind,
                        const struct thread *thread, uintptr_t origin) {
    ASSERT(world_is_stopped);
    finder->visitor = (yak_visitor){visit_slot, .visit_weakly = shape_skip_weak_slot};
    finder->root = (struct root){kind, thread, .origin = origin};
}

READS_ANY_MEMORY void root_finder_visit_range(const word *begin, const word *end, void *finder) {
    for (; begin < end; begin++) {
        struct object object = allocator_find(untagged(*begin));
        if (object.page && (!object.page->shape->is_precise || world_has_critical_thread()))
            show(finder, begin, object, true);
    }
}

void root_finder_visit_pins(struct root_finder *finder) {
    for (struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++) {
        const uint32_t *pins = page->owner ? page->attributes[ATTRIBUTE_PINS] : NULL;
        for (size_t index = 0; pins && index < page->cell_count; index++)
            if (pins[index])
                finder->found(finder, &(struct root){ROOT_PIN, .object = {page, index}});
    }
}
