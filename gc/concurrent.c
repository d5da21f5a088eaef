#include "gc/concurrent.h"

#include "barrier/cards.h"
#include "base/options.h"
#include "base/os.h"
#include "gc/binding.h"
#include "gc/workers.h"
#include "heap/attributes.h"
#include "heap/shape.h"
#include "heap/side_table.h"

#include <string.h>

enum {
    ADVANCE_STEPS = 256,
    JOB_PAGES = 32,
    MOST_PASSES = 4, /* of precleaning */
    FEW_CARDS = 256
};

uint64_t *concurrent_black_map;

static struct {
    entry_vector grey; /* entries as on the tracer's stack */
    VECTOR(uintptr_t) roots;
    size_t black_bytes;
} state;

/* The marker passes over all pages: first for pinned objects, and then to preclean. */
static struct progress { size_t pass, next_page, cards, cards_before; } progress;

void concurrent_abort(void) {
    if (gc_phase != PHASE_IDLE)
        gc_phase = PHASE_ABORTED;
}

size_t concurrent_black_bytes(void) {
    return LOAD_RELAXED(state.black_bytes);
}

bool concurrent_start(void) {
    ASSERT(world_is_stopped);
    if (!binding.has_barrier && !concurrent_black_map)
        concurrent_black_map = side_table_create(heap.page_size / GRANULE);
    if (gc_phase == PHASE_ABORTED || !cards_prepare() ||
        !(binding.has_barrier || concurrent_black_map))
        return false;
    if (gc_phase != PHASE_MARKING)
        progress = (struct progress){0};
    gc_phase = PHASE_MARKING;
    return true;
}

void concurrent_end(void) {
    if (gc_phase == PHASE_IDLE)
        return;
    gc_phase = PHASE_IDLE;
    cards_clean_all();
    if (concurrent_black_map)
        os_zero_sparsely(concurrent_black_map, LOAD_RELAXED(heap.size) / GRANULE / 8);
    heap_clear_bitmap(BITS_BLACK);
    VECTOR_FREE(&state.grey);
    VECTOR_FREE(&state.roots);
    STORE_RELAXED(state.black_bytes, 0);
}

/* ---- Marking ---- */

ALWAYS_INLINE void push(uintptr_t entry, void *unused) {
    (void)unused;
    if (unlikely(!VECTOR_PUSH(&state.grey, entry)))
        concurrent_abort();
}

/* Without a barrier no minor collection comes before the remark, so young objects stay too. */
ALWAYS_INLINE bool may_follow(const struct page *page, size_t index) {
    if (unlikely(page->scan_code == SCAN_BY_SHAPE) && page->shape->kind != SHAPE_FIELDS)
        return false;
    return binding.has_barrier ? bit_test(page_bitmap(page, BITS_LIVE), index)
                               : index < page->cell_count && page_is_allocated(page, index);
}

/* Makes the object at `address`, which is in the heap, grey. Returns false if it had to leave the
 * object to the remark. */
ALWAYS_INLINE bool shade(uintptr_t address) {
    uint64_t *map = concurrent_black_map;
    if (map && bit_test(map, (address - heap.base) / GRANULE))
        return true;
    const struct page *page = page_of(address);
    if (__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) != &control_space)
        return false;
    size_t index = page_cell_index(page, address);
    uint64_t *black = page_bitmap(page, BITS_BLACK);
    if (bit_test(black, index))
        return true;
    const char *object = page_cell(page, index);
    if (address != (uintptr_t)object && !heap_counts_offset(address - (uintptr_t)object))
        return true;
    if (!may_follow(page, index))
        return false;
    bit_set(black, index);
    size_t granule = ((uintptr_t)object - heap.base) / GRANULE;
    if (map)
        bits_set_range(map, granule, granule + page->cell_size / GRANULE);
    STORE_RELAXED(state.black_bytes, state.black_bytes + page->cell_size);
    if (page->scan_code != SCAN_NOTHING)
        push(scan_entry_for(object, page->scan_code), NULL);
    return true;
}

ALWAYS_INLINE void shade_value(word *slot, uintptr_t value, void *unused) {
    (void)unused;
    if (!shade(value))
        cards_dirty((uintptr_t)slot);
}

/* Scans some grey objects, and returns whether there were any. */
static bool advance(void) {
    bool has_work = state.grey.count || state.roots.count;
    for (size_t i = 0; i < ADVANCE_STEPS && state.roots.count && state.grey.count < ADVANCE_STEPS;
         i++)
        shade(state.roots.items[--state.roots.count]);
    const struct scanner scanner = {shade_value, push, NULL, heap.base, LOAD_RELAXED(heap.size)};
    struct prefetch_queue queue;
    queue.fetched = queue.scanned = 0;
    size_t none = 0; /* a depth that lets the queue run empty */
    for (uintptr_t entry;
         (entry = prefetch_next(&queue, state.grey.items,
                                queue.fetched < ADVANCE_STEPS ? &state.grey.count : &none));)
        if (!scan_coded_entry(scanner, entry))
            scan_by_shape(scanner, page_of(untagged(entry)), (char *)untagged(entry));
    return has_work;
}

/* ---- Roots ---- */

READS_ANY_MEMORY void concurrent_add_roots(const word *begin, const word *end, void *unused) {
    (void)unused;
    for (; begin < end && gc_phase == PHASE_MARKING; begin++) {
        uintptr_t address = untagged(*begin);
        struct object object = heap_find(address);
        if (object.page && !VECTOR_PUSH(&state.roots, (uintptr_t)object_start(object)))
            return;
    }
}

static void add_root(yak_visitor *visitor, word *slot) {
    (void)visitor;
    concurrent_add_roots(slot, slot + 1, NULL);
}

yak_visitor concurrent_root_visitor = {add_root, .visit_weakly = shape_skip_weak_slot};

/* Also makes the first touch of the tables that the remark will write, to spare it the faults. */
static void shade_pinned(size_t page_number) {
    struct page *page = &heap.pages[page_number];
    if (__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) != &control_space)
        return;
    table_touch(page->marks);
    if (LOAD_RELAXED(page->live_count))
        table_touch(page_bitmap(page, BITS_BLACK));
    if (!LOAD_RELAXED(page->has_pins))
        return;
    const uint32_t *pins = attributes_peek(page, ATTRIBUTE_PINS);
    for (size_t index = 0; pins && index < page->cell_count; index++)
        if (LOAD_RELAXED(pins[index]))
            shade((uintptr_t)page_cell(page, index));
}

/* ---- What the program has changed ---- */

/* A write-protected page may still point there, which the verifier would take for a lost object. */
void concurrent_forget_large(const struct page *page) {
    ASSERT(world_lock_is_mine());
    if (!bit_test(page_bitmap(page, BITS_BLACK), 0))
        return;
    if (options.verify)
        concurrent_abort();
    bit_clear(page_bitmap(page, BITS_BLACK), 0);
    memset(concurrent_black_map + (page_number(page) << heap.page_shift) / GRANULE / 64, 0,
           page_bytes(page) / GRANULE / 8);
    STORE_RELAXED(state.black_bytes, state.black_bytes - page->cell_size);
    size_t kept = 0;
    for (size_t i = 0; i < state.grey.count; i++)
        if (untagged(state.grey.items[i]) - (uintptr_t)page->start >= page->cell_size)
            state.grey.items[kept++] = state.grey.items[i];
    state.grey.count = kept;
}

/* A word that may be plain data, which the program writes as it likes. Such a value is dropped. */
READS_ANY_MEMORY static inline uintptr_t peek(const word *slot) {
    return LOAD_RELAXED(*slot);
}

/* Takes the references of the black objects on a run of cards. Without a tracer it shades them. */
static void scan_cards(uintptr_t start, uintptr_t end, void *tracer) {
    const struct page *page = page_of(start);
    if (!__atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) || page->scan_code == SCAN_NOTHING)
        return;
    const uint64_t *black = page_bitmap(page, BITS_BLACK);
    size_t last = min_size(page_cell_index(page, end - 1) + 1, page->cell_count);
    for (size_t index = page_cell_index(page, start);
         (index = bit_find(black, index, last, true)) < last; index++) {
        uintptr_t object = (uintptr_t)page_cell(page, index);
        for (uintptr_t at = max_size(start, object); at < min_size(end, object + page->cell_size);
             at += sizeof(word)) {
            word value = shape_address_in(page->shape, peek((word *)at));
            if (!heap_contains(value) ||
                !shape_field_at(page->shape, (char *)object, at - object, value))
                continue;
            if (tracer)
                tracer_scan_words(tracer, &value, &value + 1);
            else
                shade_value((word *)at, value, NULL);
        }
    }
}

void concurrent_shade(const word *begin, const word *end, void *unused) {
    (void)unused;
    for (; begin < end; begin++)
        shade(*begin);
}

size_t concurrent_clean_cards(size_t page_number) {
    return cards_clean_page(page_number, scan_cards, NULL);
}

/* Precleaning goes on while each pass leaves notably fewer dirty cards than the one before. */
static bool needs_another_pass(void) {
    size_t before = progress.cards_before;
    return !progress.pass || (progress.pass < MOST_PASSES && progress.cards > FEW_CARDS &&
                              (progress.pass < 2 || progress.cards < before - before / 4));
}

bool concurrent_step(void) {
    if (gc_phase != PHASE_MARKING)
        return false;
    if (advance())
        return true;
    if (progress.next_page < heap_page_count() && !progress.pass)
        shade_pinned(progress.next_page++);
    else if (progress.next_page < heap_page_count())
        progress.cards += binding.preclean(progress.next_page++);
    else if (needs_another_pass())
        progress = (struct progress){progress.pass + 1, .cards_before = progress.cards};
    else
        gc_phase = PHASE_MARKED;
    return true;
}

void concurrent_assist(uint64_t most_ns) {
    ASSERT(world_lock_is_mine());
    for (uint64_t deadline = os_now_ns() + most_ns;
         os_now_ns() < deadline && gc_phase == PHASE_MARKING && advance();) {
    }
}

/* A step that marks nothing, as in precleaning, counts for a little. */
void concurrent_take_turn(size_t bytes) {
    ASSERT(world_lock_is_mine());
    workers_hold();
    for (size_t done = 0, before = state.black_bytes; done < bytes && concurrent_step();
         before = state.black_bytes)
        done += max_size(state.black_bytes - before, CARD_BYTES);
    workers_release();
}

/* ---- The remark ---- */

static bool is_all_black(const struct page *page) {
    return !page->is_young && !page->counts_whole &&
           memcmp(page_bitmap(page, BITS_LIVE), page_bitmap(page, BITS_BLACK),
                  bit_words(page->cell_count) * sizeof(uint64_t)) == 0;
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

/* The grey stack becomes the cycle's work list as it is, which cannot fail. Should the tracer have
 * to drop an entry, it looks for it on the condemned pages, so those of grey objects must be among
 * them. */
void concurrent_hand_over(struct cycle *cycle) {
    ASSERT(world_is_stopped && (gc_phase == PHASE_MARKING || gc_phase == PHASE_MARKED));
    for (size_t i = 0; i < state.grey.count; i++) {
        struct page *page = page_of(untagged(state.grey.items[i]));
        if (!page->cycle)
            cycle_condemn_page(cycle, page, page_bitmap(page, BITS_BLACK));
    }
    cycle->work = state.grey;
    state.grey = (entry_vector){0};
}

size_t concurrent_job_count(void) {
    return (heap_page_count() + JOB_PAGES - 1) / JOB_PAGES;
}

void concurrent_run_job(struct tracer *tracer, size_t job) {
    size_t end = min_size((job + 1) * JOB_PAGES, heap_page_count());
    for (size_t number = job * JOB_PAGES; number < end; number++)
        cards_clean_page(number, scan_cards, tracer);
}
