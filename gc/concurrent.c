#include "gc/concurrent.h"

#include "barrier/cards.h"
#include "base/options.h"
#include "gc/black_map.h"
#include "gc/protection.h"
#include "heap/attributes.h"

#include <string.h>

enum {
    FETCH_AHEAD = 16, /* objects that are on their way into the cache */
    ADVANCE_STEPS = 256,
    SLICE_BYTES = 1024, /* of an array, in one step */
    JOB_PAGES = 32
};

/* Grey entries are those of the tracer's stack. */
static struct {
    entry_vector grey;
    VECTOR(uintptr_t) seeds;
    size_t black_bytes;
    bool is_spoilt;
} state;

void concurrent_abort(void) {
    STORE_RELAXED(state.is_spoilt, true);
}

bool concurrent_is_spoilt(void) {
    return LOAD_RELAXED(state.is_spoilt);
}

size_t concurrent_black_bytes(void) {
    return LOAD_RELAXED(state.black_bytes);
}

bool concurrent_begin(void) {
    return (!heap.is_conservative || black_map_prepare()) && dirty_turn_on();
}

void concurrent_end(void) {
    dirty_turn_off();
    black_map_clear();
    heap_clear_bitmap(BITS_BLACK);
    VECTOR_FREE(&state.grey);
    VECTOR_FREE(&state.seeds);
    STORE_RELAXED(state.black_bytes, 0);
    state.is_spoilt = false;
}

/* ---- Marking ---- */

ALWAYS_INLINE void push(const void *at, uintptr_t scan_code) {
    if (unlikely(!VECTOR_PUSH(&state.grey, (uintptr_t)at | scan_code << SCAN_CODE_SHIFT)))
        concurrent_abort();
}

/* A conservative heap has no cycle until the one that ends the marking, so its young objects stay.
 */
ALWAYS_INLINE bool may_follow(const struct page *page, size_t index) {
    if (unlikely(page->scan_code == SCAN_BY_SHAPE) && page->shape->kind != SHAPE_FIELDS)
        return false;
    return heap.is_conservative ? index < page->slot_count && page_is_allocated(page, index)
                                : bit_test(page_bitmap(page, BITS_LIVE), index);
}

/* Returns whether nothing more is owed to the word, which is in the heap. */
ALWAYS_INLINE bool shade(uintptr_t address) {
    if (heap.is_conservative && black_map_has(address))
        return true;
    const struct page *page = page_of(address);
    if (__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) != &control_space)
        return false;
    size_t index = page_slot_index(page, address);
    uint64_t *black = page_bitmap(page, BITS_BLACK);
    /* The cover leaves out the rest of a large object's last page. */
    if ((!heap.is_conservative || page_is_large(page)) && bit_test(black, index))
        return true;
    const char *object = page_slot(page, index);
    if (address != (uintptr_t)object && !heap_counts_offset(address - (uintptr_t)object))
        return true;
    if (!may_follow(page, index))
        return false;
    bit_set(black, index);
    if (heap.is_conservative)
        black_map_add(object, page->slot_size);
    STORE_RELAXED(state.black_bytes, state.black_bytes + page->slot_size);
    if (page->scan_code != SCAN_NOTHING)
        push(object, page->scan_code);
    return true;
}

/* A page that will be sifted needs no cards. */
ALWAYS_INLINE void shade_value(word *slot, uintptr_t value, void *unused) {
    (void)unused;
    if (!shade(value) &&
        (!heap.is_conservative || protection_covers(page_number(page_under((uintptr_t)slot)))))
        dirty_note((uintptr_t)slot);
}

ALWAYS_INLINE void shade_slot(word *slot, void *immediate_tags) {
    uintptr_t value = LOAD_RELAXED(*slot);
    if (heap_contains(value) && !is_immediate_by(*(const unsigned *)immediate_tags, value))
        shade_value(slot, value, NULL);
}

/* ---- Scanning ---- */

/* A word that may be plain data, which the program writes as it likes. Such a value is dropped. */
READS_ANY_MEMORY static inline uintptr_t peek(const word *slot) {
    return LOAD_RELAXED(*slot);
}

/* The references among the words from `from` to `to` of an object. Each is read once, for the
 * program may be changing it between an immediate and an address. */
ALWAYS_INLINE void each_reference(const struct page *page, char *object, word *from, const word *to,
                                  void (*visit)(word *slot, uintptr_t value, void *context),
                                  void *context) {
    bool are_all_references = page->scan_code > SCAN_WORDS && page->scan_code < SCAN_TAGGED;
    for (word *slot = from; slot < to; slot++) {
        uintptr_t value = peek(slot);
        if (heap_contains(value) &&
            (are_all_references || heap.is_conservative ||
             shape_field_at(page->shape, (size_t)((char *)slot - object), value)))
            visit(slot, value, context);
    }
}

/* A slice ends between two elements, where the tracer can take over. */
static NOINLINE void scan_by_shape(char *at) {
    const struct page *page = page_of((uintptr_t)at);
    const struct shape *shape = page->shape;
    char *object = page_is_large(page) ? page->start : at;
    char *end = object + page->slot_size;
    if (page_is_large(page) && shape->element.count) {
        size_t slice = max_size(SLICE_BYTES / shape->element.size, 1) * shape->element.size +
                       (at == object ? shape->head.size : 0);
        if ((size_t)(end - at) > slice)
            push(end = at + slice, SCAN_BY_SHAPE);
    }
    each_reference(page, object, (word *)at, (const word *)end, shade_value, NULL);
}

ALWAYS_INLINE void push_rest(const word *rest, size_t scan_code, void *unused) {
    (void)unused;
    push(rest, scan_code);
}

ALWAYS_INLINE void scan_by_code(word *words, size_t scan_code, unsigned immediate_tags) {
    scan_code_each(words, scan_code, SLICE_BYTES / sizeof(word), push_rest, shade_slot,
                   &immediate_tags);
}

ALWAYS_INLINE void scan(uintptr_t entry) {
    size_t scan_code = entry >> SCAN_CODE_SHIFT;
    uintptr_t at = untagged(entry);
    if (likely(scan_code < SCAN_TAGGED))
        scan_by_code((word *)at, scan_code, 0);
    else if (scan_code != SCAN_BY_SHAPE)
        scan_by_code((word *)at, scan_code, shape_immediate_tags(page_of(at)->shape));
    else
        scan_by_shape((char *)at);
}

bool concurrent_advance(void) {
    bool has_work = state.grey.count || state.seeds.count;
    for (size_t i = 0; i < ADVANCE_STEPS && state.seeds.count && state.grey.count < ADVANCE_STEPS;
         i++)
        shade(state.seeds.items[--state.seeds.count]);
    uintptr_t ring[FETCH_AHEAD];
    size_t fetched = 0;
    for (size_t scanned = 0;; scanned++) {
        while (fetched < min_size(scanned + FETCH_AHEAD, ADVANCE_STEPS) && state.grey.count) {
            uintptr_t entry = ring[fetched++ % FETCH_AHEAD] = state.grey.items[--state.grey.count];
            __builtin_prefetch((const void *)untagged(entry));
        }
        if (scanned == fetched)
            return has_work;
        scan(ring[scanned % FETCH_AHEAD]);
    }
}

/* ---- Seeds ---- */

READS_ANY_MEMORY void concurrent_add_roots(const word *begin, const word *end, void *unused) {
    (void)unused;
    for (; begin < end; begin++) {
        uintptr_t address = untagged(*begin);
        struct object object = heap_find(address);
        if (object.page && !VECTOR_PUSH(&state.seeds, (uintptr_t)object_start(object)))
            return;
    }
}

static void seed_slot(yak_visitor *visitor, word *slot) {
    (void)visitor;
    concurrent_add_roots(slot, slot + 1, NULL);
}

yak_visitor concurrent_root_visitor = {seed_slot};

/* A conservative heap's cycles write to the marks of every page, and a first touch is better made
 * here. */
void concurrent_seed_page(size_t page_number) {
    struct page *page = &heap.pages[page_number];
    if (__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) != &control_space)
        return;
    if (heap.is_conservative)
        table_touch(page->marks);
    if (LOAD_RELAXED(page->live_count))
        table_touch(page_bitmap(page, BITS_BLACK));
    if (!LOAD_RELAXED(page->has_pins))
        return;
    const uint32_t *pins = attributes_peek(page, ATTRIBUTE_PINS);
    for (size_t index = 0; pins && index < page->slot_count; index++)
        if (LOAD_RELAXED(pins[index]))
            shade((uintptr_t)page_slot(page, index));
}

/* ---- What the program has changed ---- */

/* A guarded page may still point there, which the verifier would take for a lost object. */
void concurrent_forget_large(const struct page *page) {
    if (!bit_test(page_bitmap(page, BITS_BLACK), 0))
        return;
    if (options.verify)
        concurrent_abort();
    bit_clear(page_bitmap(page, BITS_BLACK), 0);
    black_map_remove_large(page);
    STORE_RELAXED(state.black_bytes, state.black_bytes - page->slot_size);
    size_t kept = 0;
    for (size_t i = 0; i < state.grey.count; i++)
        if (untagged(state.grey.items[i]) - (uintptr_t)page->start >= page->slot_size)
            state.grey.items[kept++] = state.grey.items[i];
    state.grey.count = kept;
}

/* The references of black objects, in a range within one page of the heap. */
ALWAYS_INLINE void each_black_reference(uintptr_t start, uintptr_t end,
                                        void (*visit)(word *slot, uintptr_t value, void *context),
                                        void *context) {
    const struct page *page = page_of(start);
    if (!__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) || page->scan_code == SCAN_NOTHING)
        return;
    const uint64_t *black = page_bitmap(page, BITS_BLACK);
    size_t last = min_size(page_slot_index(page, end - 1) + 1, page->slot_count);
    for (size_t index = page_slot_index(page, start);
         (index = bit_find(black, index, last, true)) < last; index++) {
        char *object = page_slot(page, index);
        each_reference(page, object, (word *)max_size(start, (uintptr_t)object),
                       (const word *)min_size(end, (uintptr_t)object + page->slot_size), visit,
                       context);
    }
}

static void shade_cards(uintptr_t start, uintptr_t end, void *unused) {
    each_black_reference(start, end, shade_value, unused);
}

static void shade_words(const word *begin, const word *end, void *unused) {
    (void)unused;
    for (; begin < end; begin++)
        shade(*begin);
}

size_t concurrent_revisit_page(size_t page_number) {
    if (!heap.is_conservative)
        return dirty_clean_page(page_number, shade_cards, NULL);
    if (!protection_covers(page_number))
        black_map_rescan(page_number, shade_words, NULL);
    return 0;
}

/* ---- The major collection ---- */

static bool is_all_black(const struct page *page) {
    return !page->is_young && (page->room == ROOM_OFFERED || page->room == ROOM_WASTED) &&
           memcmp(page_bitmap(page, BITS_LIVE), page_bitmap(page, BITS_BLACK),
                  bit_words(page->slot_count) * sizeof(uint64_t)) == 0;
}

/* A page that the cycle would leave as it is need not be condemned, but for the verifier's sake. */
void concurrent_condemn(struct cycle *cycle, struct owner *owner) {
    FOR_EACH_PAGE (page, &owner->young)
        cycle_condemn_page(cycle, page, page_bitmap(page, BITS_BLACK));
    FOR_EACH_PAGE (page, &owner->old)
        if (options.verify || !is_all_black(page))
            cycle_condemn_page(cycle, page, page_bitmap(page, BITS_BLACK));
    owner_forget_young(owner);
}

/* The grey stack becomes the cycle's pool as it is, which cannot fail. Should the tracer have to
 * drop an entry, it looks for it on the condemned pages, so those of grey objects must be among
 * them. */
size_t concurrent_hand_over(struct cycle *cycle) {
    for (size_t i = 0; i < state.grey.count; i++) {
        struct page *page = page_of(untagged(state.grey.items[i]));
        if (!page->cycle)
            cycle_condemn_page(cycle, page, page_bitmap(page, BITS_BLACK));
    }
    cycle->work = state.grey;
    state.grey = (entry_vector){0};
    return (heap_page_count() + JOB_PAGES - 1) / JOB_PAGES;
}

struct gathering {
    struct tracer *tracer;
    size_t count;
    word values[128];
};

static void flush(struct gathering *gathering) {
    tracer_scan_words(gathering->tracer, gathering->values, gathering->values + gathering->count);
    gathering->count = 0;
}

ALWAYS_INLINE void gather(word *slot, uintptr_t value, void *context) {
    (void)slot;
    struct gathering *gathering = context;
    gathering->values[gathering->count++] = value;
    if (gathering->count == COUNT_OF(gathering->values))
        flush(gathering);
}

static void gather_cards(uintptr_t start, uintptr_t end, void *gathering) {
    each_black_reference(start, end, gather, gathering);
}

void concurrent_run_job(struct tracer *tracer, size_t job) {
    struct gathering gathering = {.tracer = tracer};
    size_t end = min_size((job + 1) * JOB_PAGES, heap_page_count());
    for (size_t number = job * JOB_PAGES; number < end; number++)
        dirty_clean_page(number, gather_cards, &gathering);
    flush(&gathering);
}
