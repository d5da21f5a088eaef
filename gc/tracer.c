#include "gc/tracer.h"

#include "gc/holder.h"
#include "gc/sharing.h"
#include "gc/weak.h"
#include "gc/workers.h"

enum {
    SOLO_STEPS = 4096, /* work this small is over before a worker could wake */
    SOLO_JOBS = 2,
    SHARING_INTERVAL = 64, /* steps between two looks for an idle marker */
    CLOCK_INTERVAL = 1024, /* and at the clock */
    JOB_STEPS = 64         /* that a job counts for */
};

/* Copies of what the inner loops read, which a store to a mark would force them to load again. */
struct marking {
    struct tracer *tracer;
    const struct cycle *cycle;
    uintptr_t base;
    size_t size;
    struct page *pages;
    unsigned page_shift;
    const uint64_t *displacements;
};

ALWAYS_INLINE struct marking marking_for(struct tracer *tracer) {
    return (struct marking){tracer,     tracer->cycle,   heap.base,         LOAD_RELAXED(heap.size),
                            heap.pages, heap.page_shift, heap.displacements};
}

/* ---- Marking ---- */

ALWAYS_INLINE void push(struct tracer *tracer, uintptr_t entry) {
    if (unlikely(tracer->depth == TRACER_STACK_SIZE))
        sharing_spill(tracer, TRACER_STACK_SIZE / 2);
    tracer->stack[tracer->depth++] = entry;
}

static NOINLINE void list_as_reached(struct cycle *cycle, struct page *page) {
    if (__atomic_exchange_n(&page->is_listed, true, __ATOMIC_RELAXED))
        return;
    STORE_RELAXED(page->has_marks, true);
    page->next_reached = __atomic_exchange_n(&cycle->reached, page, __ATOMIC_RELAXED);
}

static NOINLINE void mark_black(struct tracer *tracer, const struct page *page, uintptr_t address) {
    size_t index = page_cell_index(page, address);
    if (!cycle_marks_black(tracer->cycle, page) || index >= page->cell_count)
        return;
    uint64_t *black = page_bitmap(page, BITS_BLACK);
    const char *object = page_cell(page, index);
    if (!bit_test(black, index) && page_is_allocated(page, index) &&
        (address == (uintptr_t)object || heap_counts_offset(address - (uintptr_t)object)) &&
        bit_claim(black, index) && page->scan_code != SCAN_NOTHING)
        push(tracer, scan_entry_for(object, page->scan_code));
}

/* Two markers may both find an object unmarked, and both scan it. That is harmless, and cheaper
 * than an atomic exchange. But a trace function must run once. */
ALWAYS_INLINE void mark_in_heap(const struct marking *marking, uintptr_t address) {
    struct page *page =
        page_head(&marking->pages[(address - marking->base) >> marking->page_shift]);
    if (LOAD_RELAXED(page->cycle) != marking->cycle) {
        if (unlikely(marking->cycle->is_remark))
            mark_black(marking->tracer, page, address);
        return;
    }
    size_t index = page_cell_index(page, address);
    if (unlikely(!LOAD_RELAXED(page->has_marks)))
        table_touch(page->marks + index);
    if (page_is_marked(page, index))
        return;
    const char *object = page_cell(page, index);
    size_t offset = address - (uintptr_t)object;
    if (marking->displacements && offset &&
        (offset >= DISPLACEMENT_LIMIT || !bit_test(marking->displacements, offset)))
        return;
    uintptr_t scan_code = page->scan_code;
    if (likely(scan_code != SCAN_BY_SHAPE) || page->shape->kind != SHAPE_CALLBACK)
        STORE_RELAXED(page->marks[index], 1);
    else if (__atomic_exchange_n(&page->marks[index], 1, __ATOMIC_RELAXED))
        return;
    if (unlikely(!LOAD_RELAXED(page->is_listed)))
        list_as_reached(marking->tracer->cycle, page);
    if (scan_code != SCAN_NOTHING)
        push(marking->tracer, scan_entry_for(object, scan_code));
}

ALWAYS_INLINE void mark(const struct marking *marking, uintptr_t address) {
    if (address - marking->base < marking->size)
        mark_in_heap(marking, address);
}

ALWAYS_INLINE void mark_slot(word *slot, void *marking) {
    mark(marking, untagged(*slot));
}

/* The slot is brought up to date, since a callback may go on to read through it. */
static void mark_shown_slot(yak_visitor *visitor, word *slot) {
    struct marking marking = marking_for(CONTAINER_OF(visitor, struct tracer, visitor));
    uintptr_t value = *slot;
    uintptr_t forwarded = marking.cycle->moved_bytes ? cycle_forward(marking.cycle, value) : value;
    if (forwarded != value)
        *slot = forwarded;
    else
        mark(&marking, untagged(value));
}

/* ---- Scanning ---- */

static void scan_special(struct page *page, char *object, void *context) {
    struct tracer *tracer = ((const struct marking *)context)->tracer;
    if (page->shape->kind == SHAPE_CALLBACK)
        weak_trace(page, object, &tracer->visitor);
}

ALWAYS_INLINE void mark_reference(word *slot, uintptr_t reference, void *marking) {
    (void)slot;
    mark_in_heap(marking, reference);
}

ALWAYS_INLINE void push_rest(uintptr_t entry, void *marking) {
    push(((const struct marking *)marking)->tracer, entry);
}

ALWAYS_INLINE struct scanner scanner_for(struct marking *marking) {
    return (struct scanner){mark_reference, push_rest, marking, marking->base, marking->size};
}

/* The objects that ephemerons wait for are scanned this way too, whatever their shape. */
static NOINLINE void scan_uncoded(struct tracer *tracer, char *at) {
    struct marking marking = marking_for(tracer);
    struct page *page = page_of((uintptr_t)at);
    if (page->shape->kind == SHAPE_FIELDS)
        scan_by_shape(scanner_for(&marking), page, at);
    else
        scan_special(page, at, &(struct marking){.tracer = tracer});
    if (tracer->cycle->waiters.count && page->attributes[ATTRIBUTE_WAITERS] &&
        (!page_is_large(page) || at == page->start))
        weak_wake(object_at((uintptr_t)at), &tracer->visitor);
}

READS_ANY_MEMORY void tracer_scan_words(struct tracer *tracer, const word *begin, const word *end) {
    const struct marking marking = marking_for(tracer);
    for (; begin < end; begin++)
        mark(&marking, *begin);
}

void tracer_scan_object(struct tracer *tracer, struct object object) {
    const struct shape *shape = object.page->shape;
    char *start = object_start(object);
    if (shape->kind == SHAPE_CALLBACK)
        shape->trace(start, &tracer->visitor);
    else if (shape->kind == SHAPE_FIELDS)
        tracer_scan_words(tracer, (word *)start, (word *)(start + object.page->cell_size));
}

/* ---- Draining ---- */

static void help(void *cycle);

static void call_workers(struct tracer *tracer) {
    tracer->is_parallel = true;
    workers_call(help, tracer->cycle);
}

/* A small cycle is never late, even if its thread was kept from running. */
static bool is_late(struct tracer *tracer, size_t steps) {
    struct cycle *cycle = tracer->cycle;
    if (cycle->deadline_ns && steps >= tracer->clock_step) {
        tracer->clock_step = steps + CLOCK_INTERVAL;
        if (os_now_ns() >= cycle->deadline_ns)
            STORE_RELAXED(cycle->is_late, true);
    }
    return LOAD_RELAXED(cycle->is_late);
}

/* Returns false, having dropped the work, if the cycle is late. */
static NOINLINE bool share(struct tracer *tracer, size_t steps) {
    struct cycle *cycle = tracer->cycle;
    if (is_late(tracer, steps)) {
        sharing_drop_all(tracer);
        return false;
    }
    if (tracer->is_parallel) {
        if (tracer->depth > 1 && sharing_is_wanted(cycle))
            sharing_spill(tracer, tracer->depth / 2);
    } else if (cycle->may_use_workers && steps >= SOLO_STEPS) {
        call_workers(tracer);
    } else if (cycle->should_stop && cycle->should_stop()) {
        cycle_abandon(cycle);
    }
    return true;
}

static size_t empty_stack(struct tracer *tracer, size_t steps) {
    struct marking marking = marking_for(tracer);
    struct prefetch_queue queue;
    queue.fetched = queue.scanned = 0;
    size_t share_at = steps + SHARING_INTERVAL;
    for (uintptr_t entry; (entry = prefetch_next(&queue, tracer->stack, &tracer->depth)); steps++) {
        if (!scan_coded_entry(scanner_for(&marking), entry))
            scan_uncoded(tracer, (char *)untagged(entry));
        /* A chance to share is put off, not skipped, because the stack may run low in step with
         * the interval. */
        if (steps >= share_at &&
            (tracer->depth > 1 || LOAD_RELAXED(marking.cycle->work.count) ||
             marking.cycle->should_stop || steps >= share_at + CLOCK_INTERVAL)) {
            if (!share(tracer, steps))
                break;
            share_at = steps + SHARING_INTERVAL;
        }
    }
    return steps;
}

static size_t run_jobs(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    if (!tracer->is_parallel && cycle->may_use_workers && cycle->job_count > SOLO_JOBS)
        call_workers(tracer);
    size_t steps = 0;
    for (size_t job;
         !is_late(tracer, steps) && (job = ADD_RELAXED(cycle->next_job, 1)) < cycle->job_count;
         steps += JOB_STEPS) {
        cycle->run_job(tracer, job);
        if (tracer->depth >= 2 * PREFETCH_DEPTH)
            steps = empty_stack(tracer, steps);
    }
    return steps;
}

static void work_until_done(struct tracer *tracer) {
    sharing_join(tracer->cycle);
    size_t steps = tracer->cycle->job_count ? run_jobs(tracer) : 0;
    do
        steps = empty_stack(tracer, steps);
    while (sharing_find_work(tracer));
}

static void help(void *cycle) {
    struct tracer tracer;
    tracer_begin(&tracer, cycle);
    tracer.is_parallel = true;
    work_until_done(&tracer);
}

/* Scanning an object twice does no harm. The stack is emptied after each, so that it makes room. */
static void rescan_page(struct tracer *tracer, struct page *page) {
    if (!page->needs_rescan)
        return;
    page->needs_rescan = false;
    for (size_t index = 0; index < page->cell_count; index++)
        if (!cycle_is_white(tracer->cycle, (uintptr_t)page_cell(page, index)) &&
            page_is_allocated(page, index) && !bit_test(page_bitmap(page, BITS_MOVED), index)) {
            push(tracer, scan_entry_for(page_cell(page, index), page->scan_code));
            empty_stack(tracer, 0);
        }
}

static void rescan_dropped(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    bool may_use_workers = cycle->may_use_workers;
    cycle->may_use_workers = cycle->overflowed = false;
    FOR_EACH_PAGE (page, &cycle->condemned)
        rescan_page(tracer, page);
    for (size_t number = 0; cycle->is_remark && number < heap_page_count(); number++)
        rescan_page(tracer, &heap.pages[number]);
    cycle->may_use_workers = may_use_workers;
}

void tracer_drain(struct tracer *tracer) {
    ASSERT(!tracer->cycle->is_swept);
    struct cycle *cycle = tracer->cycle;
    while (tracer->depth || cycle->work.count || cycle->overflowed || cycle->deferred.count ||
           cycle->job_count) {
        work_until_done(tracer);
        if (tracer->is_parallel)
            workers_dismiss();
        tracer->is_parallel = false;
        cycle->job_count = 0;
        if (cycle->is_late)
            cycle_abandon(cycle);
        cycle->deadline_ns = cycle->is_late || cycle->overflowed ? 0 : cycle->deadline_ns;
        cycle->is_late = false;
        if (cycle->overflowed)
            rescan_dropped(tracer);
        weak_enlist_deferred(&tracer->visitor);
    }
    cycle->deadline_ns = 0;
}

void tracer_drain_jobs(struct tracer *tracer, size_t count,
                       void (*run_job)(struct tracer *tracer, size_t job)) {
    struct cycle *cycle = tracer->cycle;
    cycle->run_job = run_job;
    cycle->job_count = count;
    cycle->next_job = 0;
    tracer_drain(tracer);
}

/* ---- Roots ---- */

void tracer_begin(struct tracer *tracer, struct cycle *cycle) {
    tracer->visitor = (yak_visitor){mark_shown_slot, weak_mark_slot, .cycle = cycle};
    tracer->cycle = cycle;
    tracer->is_parallel = false;
    tracer->depth = 0;
    tracer->clock_step = SOLO_STEPS;
}

void tracer_mark_word(struct tracer *tracer, uintptr_t value) {
    const struct marking marking = marking_for(tracer);
    struct object object = cycle_pin_ambiguous(tracer->cycle, value);
    if (object.page)
        mark_in_heap(&marking, (uintptr_t)object_start(object));
}

READS_ANY_MEMORY void tracer_mark_range(const word *begin, const word *end, void *tracer) {
    for (; begin < end; begin++) {
        uintptr_t value = *begin;
        if (heap_contains(untagged(value)))
            tracer_mark_word(tracer, value);
    }
}

/* Unlike a word on a stack, it keeps a precise object too. */
static bool mark_slow_slot(word *slot, void *context) {
    const struct marking *marking = context;
    struct cycle *cycle = marking->tracer->cycle;
    uintptr_t address = untagged(*slot);
    if (cycle_forward(cycle, address) != address)
        return false;
    struct object object =
        cycle_page_of(cycle, address) ? allocator_find(address) : (struct object){0};
    if (!object.page)
        return true;
    leaf_lock(&cycle->lock);
    cycle_pin_ambiguous(cycle, address);
    leaf_unlock(&cycle->lock);
    mark_in_heap(marking, address);
    return true;
}

void tracer_mark_card(word *card, void *context) {
    struct tracer *tracer = context;
    struct marking marking = marking_for(tracer);
    holder_visit_slots(tracer->cycle, card, remembered_slots(card),
                       (struct holder_visitor){mark_slot, mark_slow_slot, scan_special}, &marking);
}

void tracer_mark_pinned(struct tracer *tracer) {
    if (!tracer->cycle->has_pins)
        return;
    FOR_EACH_PAGE (page, &tracer->cycle->condemned) {
        if (!page->has_pins)
            continue;
        const uint32_t *pins = page->attributes[ATTRIBUTE_PINS];
        page->has_pins = false;
        for (size_t index = 0; index < page->cell_count; index++)
            if (pins[index]) {
                page->has_pins = true;
                word object = (uintptr_t)page_cell(page, index);
                if (page->shape->is_precise)
                    tracer_scan_words(tracer, &object, &object + 1);
                else
                    tracer_mark_word(tracer, object);
            }
    }
}
