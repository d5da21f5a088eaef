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
    size_t batch_count;
    uintptr_t batch[REACH_BATCH_SIZE];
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
    const struct page *page = object.page;
    bit_set(page_bitmap(page, BITS_PINNED), object.index);
    if (page->scan_code != SCAN_NOTHING)
        push(scan_entry_for(object_start(object), page->scan_code), NULL);
}

/* The live bit spares an old object the rest of its page's description. */
ALWAYS_INLINE void mark_address(uintptr_t address) {
    struct object cell = heap_contains(address) ? reach_cell(address) : (struct object){0};
    if (cell.page && !bit_test(reach_bits(cell.page), cell.index) &&
        (bit_test(page_bitmap(cell.page, BITS_LIVE), cell.index) || allocator_find(address).page))
        mark_object(cell);
}

static NOINLINE void mark_batch(void) {
    for (size_t i = 0; i < reach.batch_count; i++) {
        reach_fetch_bit(reach.batch[i], BITS_PINNED);
        reach_fetch_bit(reach.batch[i], BITS_LIVE);
    }
    for (size_t i = 0; i < reach.batch_count; i++)
        mark_address(reach.batch[i]);
    reach.batch_count = 0;
}

void reach_add_root(struct object object) {
    ASSERT(world_is_stopped && !object.page->cycle);
    if (!bit_test(reach_bits(object.page), object.index))
        mark_object(object);
}

ALWAYS_INLINE void mark_reference(word *slot, uintptr_t reference, void *unused) {
    (void)slot, (void)unused;
    __builtin_prefetch(page_under(reference));
    reach.batch[reach.batch_count++] = reference;
    if (reach.batch_count == REACH_BATCH_SIZE)
        mark_batch();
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
    for (uintptr_t entry; (entry = prefetch_next(&queue, reach.stack.items, &reach.stack.count)) ||
                          reach.batch_count;) {
        if (!entry)
            mark_batch();
        if (!entry || scan_coded_entry(scanner, entry))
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
    for (struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++)
        page->has_pinned_bits =
            page->owner && bit_find(reach_bits(page), 0, page->cell_count, true) < page->cell_count;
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
