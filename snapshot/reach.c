#include "snapshot/reach.h"

#include "gc/cycle.h"
#include "gc/scan.h"

#include <string.h>

enum {
    RESERVED_ENTRIES = 1 << 15,
    /* Each round over the waiting ephemerons follows one more link of a chain of them. After so
     * many, the rest count as strong, so that the time stays linear. */
    MOST_ROUNDS = 32
};

static struct {
    entry_vector stack;
    VECTOR(struct conditional_slot) waiting;
    bool lacks_memory;
} reach;

void reach_reserve(void) {
    (void)VECTOR_RESERVE(&reach.stack, RESERVED_ENTRIES);
}

ALWAYS_INLINE void push(uintptr_t entry, void *unused) {
    (void)unused;
    if (unlikely(!VECTOR_PUSH(&reach.stack, entry)))
        reach.lacks_memory = true;
}

ALWAYS_INLINE void mark_object(struct object object) {
    struct page *page = object.page;
    uint64_t *bits = page_bitmap(page, BITS_PINNED);
    if (bit_test(bits, object.index))
        return;
    bit_set(bits, object.index);
    page->has_pinned_bits = true;
    if (page->scan_code != SCAN_NOTHING)
        push(scan_entry_for(object_start(object), page->scan_code), NULL);
}

ALWAYS_INLINE void mark_address(uintptr_t address) {
    struct object object = allocator_find(address);
    if (object.page && heap_counts_offset(address - (uintptr_t)object_start(object)))
        mark_object(object);
}

void reach_add_root(struct object object) {
    ASSERT(world_is_stopped && !object.page->cycle);
    mark_object(object);
}

ALWAYS_INLINE void mark_reference(word *slot, uintptr_t reference, void *unused) {
    (void)slot, (void)unused;
    mark_address(reference);
}

static void mark_slot(yak_visitor *visitor, word *slot) {
    (void)visitor;
    mark_address(untagged(*slot));
}

static bool is_known_alive(uintptr_t key) {
    return !heap_contains(untagged(key)) || reach_find(untagged(key)).page;
}

static void mark_if_key_is_alive(yak_visitor *visitor, word *slot, uintptr_t key) {
    if (key && (is_known_alive(key) ||
                !VECTOR_PUSH(&reach.waiting, ((struct conditional_slot){slot, key}))))
        mark_slot(visitor, slot);
}

static void drain(void) {
    yak_visitor visitor = {mark_slot, .visit_weakly = mark_if_key_is_alive};
    struct scanner scanner = {mark_reference, push, NULL, heap.base, LOAD_RELAXED(heap.size)};
    struct prefetch_queue queue = {0};
    for (uintptr_t entry; (entry = prefetch_next(&queue, reach.stack.items, &reach.stack.count));) {
        if (scan_coded_entry(scanner, entry))
            continue;
        const struct page *page = page_of(untagged(entry));
        if (page->shape->kind == SHAPE_FIELDS)
            scan_by_shape(scanner, page, (char *)untagged(entry));
        else
            shape_visit(page->shape, (char *)untagged(entry), page->cell_size, &visitor);
    }
}

/* Returns whether it found any to follow. */
static bool follow_waiting(bool takes_all) {
    size_t before = reach.waiting.count;
    reach.waiting.count = 0;
    for (size_t i = 0; i < before; i++) {
        struct conditional_slot each = reach.waiting.items[i];
        if (takes_all || is_known_alive(each.key))
            mark_address(untagged(*each.slot));
        else
            reach.waiting.items[reach.waiting.count++] = each;
    }
    return reach.waiting.count < before;
}

bool reach_finish(void) {
    size_t rounds = 0;
    do
        drain();
    while (follow_waiting(++rounds > MOST_ROUNDS));
    return !reach.lacks_memory;
}

void reach_forget(void) {
    for (struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++)
        if (reach_has_page(page)) {
            memset(page_bitmap(page, BITS_PINNED), 0,
                   bit_words(page->cell_count) * sizeof(uint64_t));
            page->has_pinned_bits = false;
        }
    if (reach.stack.capacity > 2 * RESERVED_ENTRIES)
        VECTOR_FREE(&reach.stack);
    VECTOR_FREE(&reach.waiting);
    reach.lacks_memory = false;
}
