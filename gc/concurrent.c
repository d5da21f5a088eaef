#include "gc/concurrent.h"

#include "barrier/cards.h"
#include "base/options.h"
#include "base/os.h"
#include "gc/binding.h"
#include "gc/holder.h"
#include "gc/workers.h"
#include "heap/attributes.h"
#include "heap/shape.h"
#include "heap/side_table.h"
#include "stackscan/world.h"

#include <stdatomic.h>

enum {
    MOST_PASSES = 8, /* of precleaning */
    FEW_WRITES = 256,
    CARD_JOB_BYTES = 128 << 10, /* of the heap: every slot there may be dirty, and an ephemeron's */
    SOLO_STEPS = 4              /* in a pause: work this small is over before a worker could wake */
};

/* The markers pass over all pages, a job at a time: first for pinned objects, then to preclean. */
static pthread_mutex_t progress_lock = PTHREAD_MUTEX_INITIALIZER;
static struct progress {
    size_t pass, next_page;
    size_t writes, writes_before; /* that this pass and the last one found */
} progress;

static size_t assisted_bytes;

bool concurrent_start(void) {
    ASSERT(world_is_stopped && gc_phase == PHASE_IDLE);
    if (!binding.has_barrier && !marker_black_map)
        marker_black_map = side_table_create(heap.page_size / GRANULE);
    if (!cards_prepare() || !(binding.has_barrier || marker_black_map))
        return false;
    progress = (struct progress){0};
    STORE_RELAXED(assisted_bytes, 0);
    gc_phase = PHASE_MARKING;
    return true;
}

void concurrent_end(void) {
    if (gc_phase == PHASE_IDLE)
        return;
    gc_phase = PHASE_IDLE;
    card_table.logs_promotion = false;
    if (marker_black_map)
        os_zero_sparsely(marker_black_map, LOAD_RELAXED(heap.size) / GRANULE / 8);
    heap_clear_bitmap(BITS_BLACK, 0, heap_page_count());
    marker_reset();
}

void concurrent_hold(void) {
    workers_hold();
    marker_exclude();
}

void concurrent_release(void) {
    marker_admit();
    workers_release();
}

/* ---- Roots ---- */

static struct marker *root_marker;
static bool stacks_hold_precise;

void concurrent_take_roots(void (*show)(struct marker *marker)) {
    ASSERT(world_is_stopped);
    struct marker marker;
    GUARANTEE(marker_join(&marker, false));
    root_marker = &marker;
    stacks_hold_precise = world_has_critical_thread();
    show(&marker);
    root_marker = NULL;
    marker_leave(&marker);
}

READS_ANY_MEMORY void concurrent_add_roots(const word *begin, const word *end, void *unused) {
    (void)unused;
    for (; begin < end; begin++) {
        struct object object = heap_find(untagged(*begin));
        if (object.page && (stacks_hold_precise || !object.page->shape->is_precise))
            marker_shade(root_marker, (uintptr_t)object_start(object));
    }
}

/* A pinned object that is not tenured yet keeps its card dirty, until it is. */
static void shade_pinned(struct marker *marker, const struct page *page, size_t first, size_t end) {
    const uint32_t *pins = attributes_peek(page, ATTRIBUTE_PINS);
    for (size_t index = first; pins && index < min_size(end, page->cell_count); index++)
        if (LOAD_RELAXED(pins[index]))
            marker_shade_slot(marker, (const word *)page_cell(page, index),
                              (uintptr_t)page_cell(page, index));
}

/* A private epoch may be freeing the page. But a pin publishes its region, so a page that has one
 * stays until the next pause. */
static bool may_have_pins(const struct page *page) {
    return __atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) && LOAD_RELAXED(page->has_pins);
}

/* ---- What the program has changed ---- */

void concurrent_forget_large(const struct page *page) {
    ASSERT(world_lock_is_mine());
    if (!bit_test(page_bitmap(page, BITS_BLACK), 0))
        return;
    /* A write-protected page may still point there, which the verifier would take for a loss. */
    if (options.verify)
        marker_abort();
    marker_forget_large(page);
}

/* A word that may be plain data, which the program writes as it likes. Such a value is dropped. */
READS_ANY_MEMORY static inline uintptr_t peek(const word *slot) {
    return LOAD_RELAXED(*slot);
}

/* NULL if the slot is in no black object. The page belongs to the control space. */
static char *black_holder_of(const struct page *page, const word *slot) {
    size_t index = page_cell_index(page, (uintptr_t)slot);
    bool is_black = index < page->cell_count && bit_test(page_bitmap(page, BITS_BLACK), index);
    return is_black ? page_cell(page, index) : NULL;
}

static bool has_scanned_objects(const struct page *page) {
    return __atomic_load_n(&page->owner, __ATOMIC_ACQUIRE) == &control_space &&
           page->shape->kind != SHAPE_OPAQUE;
}

static void shade_dirty_slot(struct marker *marker, struct page *page, const word *slot) {
    const struct shape *shape = page->shape;
    const char *holder = black_holder_of(page, slot);
    uintptr_t address = shape_address_in(shape, peek(slot));
    if (!holder || !heap_contains(address))
        return;
    if (shape->kind == SHAPE_CALLBACK && !holder_is_slow(page))
        marker_retrace(marker, slot);
    else if (shape->kind == SHAPE_CALLBACK ||
             shape_field_at(shape, holder, (size_t)((const char *)slot - holder), address))
        marker_shade_slot(marker, slot, address);
}

struct cleaning {
    struct marker *marker;
    size_t writes; /* cards that led to a white object */
};

static void shade_dirty_card(word *card, uint64_t slots, void *context) {
    struct cleaning *cleaning = context;
    struct marker *marker = cleaning->marker;
    struct page *page = page_of((uintptr_t)card);
    size_t black_bytes = marker->black_bytes;
    if (may_have_pins(page))
        shade_pinned(marker, page, page_cell_index(page, (uintptr_t)card),
                     page_cell_index(page, (uintptr_t)(card + 63)) + 1);
    FOR_EACH_BIT (i, has_scanned_objects(page) ? slots : 0, 0)
        shade_dirty_slot(marker, page, card + i);
    cleaning->writes += marker->black_bytes != black_bytes;
}

size_t concurrent_clean_cards(struct marker *marker, size_t first_page, size_t end_page) {
    struct cleaning cleaning = {marker, 0};
    cards_clean(first_page, end_page, shade_dirty_card, &cleaning);
    return cleaning.writes;
}

/* ---- Steps ---- */

/* A job is a huge page, which write protection need not split. */
static size_t job_pages(void) {
    return OS_HUGE_PAGE >> heap.page_shift;
}

/* Returns whether the pass had a job left. */
static bool run_job(struct marker *marker) {
    leaf_lock(&progress_lock);
    size_t pass = progress.pass;
    size_t first = progress.next_page;
    bool takes_cards = pass && binding.has_barrier;
    if (takes_cards && first < heap_page_count())
        first = cards_next_dirty_page(first);
    size_t pages = takes_cards ? max_size(CARD_JOB_BYTES >> heap.page_shift, 1) : job_pages();
    size_t end = min_size(round_up(first + 1, pages), heap_page_count());
    progress.next_page = first < end ? end : SIZE_MAX / 2;
    leaf_unlock(&progress_lock);
    if (first >= end)
        return false;
    for (size_t number = first; !pass && number < end; number++)
        if (may_have_pins(&heap.pages[number]))
            shade_pinned(marker, &heap.pages[number], 0, SIZE_MAX);
    if (pass)
        ADD_RELAXED(progress.writes, binding.preclean(marker, first, end));
    return true;
}

/* Precleaning goes on while each pass finds notably fewer writes than the one before. */
static bool needs_another_pass(void) {
    size_t before = progress.writes_before;
    return !progress.pass || (progress.pass < MOST_PASSES && progress.writes > FEW_WRITES &&
                              (progress.pass < 2 || progress.writes < before - before / 4));
}

static void end_pass_if_done(void) {
    leaf_lock(&progress_lock);
    if (progress.next_page > heap_page_count() && marker_is_done(false)) {
        enum phase marking = PHASE_MARKING;
        if (needs_another_pass())
            progress = (struct progress){progress.pass + 1, .writes_before = progress.writes};
        else
            atomic_compare_exchange_strong(&gc_phase, &marking, PHASE_MARKED);
    }
    leaf_unlock(&progress_lock);
}

/* Returns whether there was work, for this marker or another. */
static bool step(bool may_call, bool runs_jobs, size_t *black_bytes) {
    struct marker marker;
    if (!marker_join(&marker, may_call))
        return true;
    bool has_work = marker_advance(&marker) != MARKER_IDLE || (runs_jobs && run_job(&marker));
    marker_leave(&marker);
    *black_bytes += marker.black_bytes;
    return has_work;
}

static bool step_between_pauses(size_t *black_bytes) {
    if (gc_phase != PHASE_MARKING)
        return false;
    if (!step(false, true, black_bytes))
        end_pass_if_done();
    return true;
}

bool concurrent_step(void) {
    return step_between_pauses(&(size_t){0});
}

void concurrent_assist(bool (*is_enough)(size_t bytes, void *context), void *context) {
    ASSERT(pauses_are_excluded());
    size_t bytes = 0;
    while (step_between_pauses(&bytes) && !is_enough(bytes, context)) {
    }
    ADD_RELAXED(assisted_bytes, bytes);
}

size_t concurrent_assisted_bytes(void) {
    return LOAD_RELAXED(assisted_bytes);
}

/* ---- In a pause, with a barrier ---- */

struct drain {
    bool cleans_cards;
    uint64_t deadline_ns;
};

static bool is_drained(const struct drain *drain) {
    leaf_lock(&progress_lock);
    bool has_jobs = drain->cleans_cards && progress.next_page <= heap_page_count();
    leaf_unlock(&progress_lock);
    return !has_jobs && marker_is_done(true);
}

/* Returns whether to go on. */
static bool drain_a_little(const struct drain *drain) {
    return (step(true, drain->cleans_cards, &(size_t){0}) || !is_drained(drain)) &&
           gc_phase != PHASE_ABORTED && os_now_ns() < drain->deadline_ns;
}

static void drain_until_done(void *drain) {
    while (drain_a_little(drain)) {
    }
}

static void run_retraces(uint64_t deadline_ns) {
    struct marker marker;
    GUARANTEE(marker_join(&marker, true));
    while (marker_run_retrace(&marker) && os_now_ns() < deadline_ns) {
    }
    marker_leave(&marker);
}

/* One pass over the cards is enough, since no mutator runs. */
bool concurrent_drain(bool cleans_cards, bool may_use_workers, uint64_t deadline_ns) {
    ASSERT(world_is_stopped && binding.has_barrier && (progress.pass || !cleans_cards));
    struct drain drain = {cleans_cards, deadline_ns};
    if (cleans_cards)
        progress = (struct progress){.pass = 1};
    bool is_done;
    do {
        if (cleans_cards)
            run_retraces(deadline_ns);
        size_t steps = 0;
        while (steps < SOLO_STEPS && drain_a_little(&drain))
            steps++;
        if (steps == SOLO_STEPS && may_use_workers)
            workers_call(drain_until_done, &drain);
        if (steps == SOLO_STEPS)
            drain_until_done(&drain);
        if (steps == SOLO_STEPS && may_use_workers)
            workers_dismiss();
        is_done = is_drained(&drain) && !(cleans_cards && marker_retrace_count());
    } while (!is_done && gc_phase != PHASE_ABORTED && os_now_ns() < deadline_ns);
    if (gc_phase == PHASE_ABORTED)
        return false;
    if (!is_done && gc_phase != PHASE_MARKING) {
        progress = (struct progress){.pass = 1};
        gc_phase = PHASE_MARKING;
    }
    return is_done;
}

bool concurrent_retrace_holders(bool may_use_workers, uint64_t deadline_ns) {
    marker_retrace_holders();
    run_retraces(UINT64_MAX);
    return concurrent_drain(false, may_use_workers, deadline_ns);
}

/* ---- The remark without a barrier ---- */

/* The grey stack becomes the cycle's work list as it is, which cannot fail. */
void concurrent_hand_over(struct cycle *cycle) {
    ASSERT(world_is_stopped && (gc_phase == PHASE_MARKING || gc_phase == PHASE_MARKED));
    cycle->is_remark = true;
    cycle->work = marker_take_grey();
}

size_t concurrent_job_count(void) {
    return (heap_page_count() + job_pages() - 1) / job_pages();
}

static void trace_dirty_card(word *card, uint64_t slots, void *tracer) {
    const struct page *page = page_of((uintptr_t)card);
    FOR_EACH_BIT (i, has_scanned_objects(page) ? slots : 0, 0)
        if (black_holder_of(page, card + i))
            tracer_scan_words(tracer, card + i, card + i + 1);
}

void concurrent_run_job(struct tracer *tracer, size_t job) {
    cards_clean(job * job_pages(), min_size((job + 1) * job_pages(), heap_page_count()),
                trace_dirty_card, tracer);
}
