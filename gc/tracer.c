#include "gc/tracer.h"

#include "base/os.h"
#include "gc/ephemeron.h"
#include "gc/helpers.h"
#include "gc/holder.h"
#include "heap/column.h"

#include <sched.h>
#include <string.h>

enum {
    PREFETCH_DISTANCE = 8, /* objects between a prefetch and the scan; a power of two */
    ARRAY_SLICE = 1024,    /* bytes of an array that one step scans */
    SHARE_INTERVAL = 256,  /* steps between looks for an idle marker; a power of two */
    SOLO_STEPS = 4096,     /* work this small is over before a helper could wake */
    SPINS_BEFORE_YIELD = 64,
    SPINS_BEFORE_NAP = 1024
};

#define NAP_NS UINT64_C(100000)

/* ---- The shared pool of work ---- */

/* Gives the bottom of the stack, which holds the largest subgraphs, to the pool. Without memory for
 * it the entries are dropped, and their pages are scanned again later. */
static NOINLINE void spill(struct tracer *tracer, size_t count) {
    struct cycle *cycle = tracer->cycle;
    pthread_mutex_lock(&cycle->lock);
    if (VECTOR_RESERVE(&cycle->work, count)) {
        memcpy(cycle->work.items + cycle->work.count, tracer->stack, count * sizeof(char *));
        STORE_RELAXED(cycle->work.count, cycle->work.count + count);
    } else {
        for (size_t i = 0; i < count; i++)
            page_of((uintptr_t)tracer->stack[i])->needs_rescan = true;
        cycle->overflowed = true;
    }
    pthread_mutex_unlock(&cycle->lock);
    tracer->depth -= count;
    memmove(tracer->stack, tracer->stack + count, tracer->depth * sizeof(char *));
}

/* With the cycle's lock held and the stack empty. */
static bool take_from_pool(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    size_t count = min_size((cycle->work.count + 1) / 2, TRACER_STACK_SIZE / 4);
    if (!count)
        return false;
    STORE_RELAXED(cycle->work.count, cycle->work.count - count);
    memcpy(tracer->stack, cycle->work.items + cycle->work.count, count * sizeof(char *));
    tracer->depth = count;
    return true;
}

static void wait_for_work(const struct cycle *cycle) {
    for (size_t spins = 0; !LOAD_RELAXED(cycle->work.count) && LOAD_RELAXED(cycle->busy_markers);
         spins++) {
        if (spins < SPINS_BEFORE_YIELD)
            cpu_relax();
        else if (spins < SPINS_BEFORE_NAP)
            sched_yield();
        else
            os_sleep_ns(NAP_NS);
    }
}

/* Refills a busy marker's empty stack. False, leaving it not busy, once no marker has any work. */
static bool find_work(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    pthread_mutex_lock(&cycle->lock);
    STORE_RELAXED(cycle->busy_markers, cycle->busy_markers - 1);
    bool found;
    while (!(found = take_from_pool(tracer)) && cycle->busy_markers) {
        STORE_RELAXED(cycle->idle_markers, cycle->idle_markers + 1);
        pthread_mutex_unlock(&cycle->lock);
        wait_for_work(cycle);
        pthread_mutex_lock(&cycle->lock);
        STORE_RELAXED(cycle->idle_markers, cycle->idle_markers - 1);
    }
    STORE_RELAXED(cycle->busy_markers, cycle->busy_markers + found);
    pthread_mutex_unlock(&cycle->lock);
    return found;
}

/* ---- Marking and scanning ---- */

ALWAYS_INLINE void push(struct tracer *tracer, char *object) {
    if (unlikely(tracer->depth == TRACER_STACK_SIZE))
        spill(tracer, TRACER_STACK_SIZE / 2);
    tracer->stack[tracer->depth++] = object;
}

static NOINLINE void list_as_reached(struct cycle *cycle, struct page *page) {
    if (__atomic_exchange_n(&page->is_listed, true, __ATOMIC_RELAXED))
        return;
    page->has_marks = true;
    page->next_reached = __atomic_exchange_n(&cycle->reached, page, __ATOMIC_RELAXED);
}

ALWAYS_INLINE void mark(struct tracer *tracer, uintptr_t address) {
    struct page *page = cycle_page_of(tracer->cycle, address);
    if (!page)
        return;
    size_t index = page_slot_index(page, address);
    if (bit_test(page->marks, index))
        return;
    if (!tracer->is_parallel)
        bit_set(page->marks, index);
    else if (!bit_claim(page->marks, index))
        return;
    if (unlikely(!LOAD_RELAXED(page->is_listed)))
        list_as_reached(tracer->cycle, page);
    if (page->needs_visit)
        push(tracer, page_slot(page, index));
}

ALWAYS_INLINE void mark_slot(word *slot, void *tracer) {
    mark(tracer, *slot);
}

/* The slot is brought up to date, since a callback may go on to read through it. */
static void mark_shown_slot(yak_visitor *visitor, word *slot) {
    struct tracer *tracer = CONTAINER_OF(visitor, struct tracer, visitor);
    uintptr_t value = *slot;
    uintptr_t forwarded = tracer->cycle->moved_bytes ? cycle_forward(tracer->cycle, value) : value;
    if (forwarded != value)
        *slot = forwarded;
    else
        mark(tracer, untagged(value));
}

static void scan_special(const struct page *page, char *object, void *context) {
    struct tracer *tracer = context;
    if (page->shape->kind == SHAPE_CALLBACK)
        page->shape->trace(object, &tracer->visitor);
    else if (page->shape->kind == SHAPE_EPHEMERON)
        ephemeron_scan(tracer->cycle, (struct yak_ephemeron *)object, &tracer->visitor);
}

/* A large array is taken a slice at a time, which bounds the stack and lets markers share it. */
static NOINLINE void scan_elements(struct tracer *tracer, const struct page *page, char *from) {
    const struct shape *shape = page->shape;
    char *object = page_slot(page, page_slot_index(page, (uintptr_t)from));
    char *end = object + page->slot_size;
    if (from == object)
        from += shape->head.size;
    if (page_is_large(page)) {
        size_t slice = max_size(ARRAY_SLICE / shape->element.size, 1) * shape->element.size;
        if ((size_t)(end - from) > slice) {
            end = from + slice;
            push(tracer, end);
        }
    }
    shape_each_element(shape, from, end, mark_slot, tracer);
}

ALWAYS_INLINE void scan(struct tracer *tracer, char *at) {
    struct page *page = page_of((uintptr_t)at);
    const struct shape *shape = page->shape;
    if (unlikely(page_is_large(page) && at != page->start)) {
        scan_elements(tracer, page, at);
        return;
    }
    if (likely(shape->kind == SHAPE_FIELDS)) {
        ref_map_each(&shape->head, at, mark_slot, tracer);
        if (shape->element.count)
            scan_elements(tracer, page, at);
    } else {
        scan_special(page, at, tracer);
    }
    if (unlikely(tracer->cycle->waiters.count) && page->columns[COLUMN_WAITERS])
        ephemeron_wake(tracer->cycle, (struct object){page, page_slot_index(page, (uintptr_t)at)},
                       &tracer->visitor);
}

/* ---- Draining ---- */

static void help(void *cycle);

static NOINLINE void share(struct tracer *tracer, size_t steps) {
    struct cycle *cycle = tracer->cycle;
    if (tracer->is_parallel) {
        if (tracer->depth && LOAD_RELAXED(cycle->idle_markers) && !LOAD_RELAXED(cycle->work.count))
            spill(tracer, (tracer->depth + 1) / 2);
    } else if (cycle->may_use_helpers && steps >= SOLO_STEPS &&
               (tracer->depth > 1 || cycle->work.count)) {
        tracer->is_parallel = true;
        helpers_call(help, cycle);
    }
}

/* Objects wait in a short queue between the stack and their scan, while their memory arrives. */
static size_t empty_stack(struct tracer *tracer, size_t steps) {
    char *queue[PREFETCH_DISTANCE];
    size_t added = 0;
    size_t removed = 0;
    for (;;) {
        while (tracer->depth && added - removed < PREFETCH_DISTANCE) {
            char *object = tracer->stack[--tracer->depth];
            __builtin_prefetch(object);
            queue[added++ % PREFETCH_DISTANCE] = object;
        }
        if (added == removed)
            return steps;
        scan(tracer, queue[removed++ % PREFETCH_DISTANCE]);
        if (unlikely(++steps % SHARE_INTERVAL == 0))
            share(tracer, steps);
    }
}

static void work_until_done(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    pthread_mutex_lock(&cycle->lock);
    STORE_RELAXED(cycle->busy_markers, cycle->busy_markers + 1);
    pthread_mutex_unlock(&cycle->lock);
    size_t steps = 0;
    do
        steps = empty_stack(tracer, steps);
    while (find_work(tracer));
}

static void help(void *cycle) {
    struct tracer tracer;
    tracer_begin(&tracer, cycle);
    tracer.is_parallel = true;
    work_until_done(&tracer);
}

/* Scanning an object twice does no harm. The stack is emptied after each, so that it makes room. */
static void rescan_dropped(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    bool may_use_helpers = cycle->may_use_helpers;
    cycle->may_use_helpers = cycle->overflowed = false;
    FOR_EACH_PAGE (page, &cycle->condemned) {
        if (!page->needs_rescan)
            continue;
        page->needs_rescan = false;
        for (size_t index = 0; index < page->slot_count; index++)
            if (bit_test(page->marks, index) && !bit_test(page_bitmap(page, BITS_MOVED), index)) {
                push(tracer, page_slot(page, index));
                empty_stack(tracer, 0);
            }
    }
    cycle->may_use_helpers = may_use_helpers;
}

void tracer_drain(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    while (tracer->depth || cycle->work.count || cycle->overflowed || cycle->deferred.count) {
        work_until_done(tracer);
        if (tracer->is_parallel)
            helpers_dismiss();
        tracer->is_parallel = false;
        if (cycle->overflowed)
            rescan_dropped(tracer);
        ephemeron_enlist_deferred(cycle, &tracer->visitor);
    }
}

/* ---- Roots ---- */

void tracer_begin(struct tracer *tracer, struct cycle *cycle) {
    tracer->visitor.visit = mark_shown_slot;
    tracer->cycle = cycle;
    tracer->is_parallel = false;
    tracer->depth = 0;
}

static void mark_ambiguous(struct tracer *tracer, uintptr_t value) {
    if (cycle_fix_ambiguous(tracer->cycle, value).page)
        mark(tracer, untagged(value));
}

READS_ANY_MEMORY void tracer_mark_range(const word *begin, const word *end, void *tracer) {
    for (; begin < end; begin++) {
        uintptr_t value = *begin;
        if (heap_contains(untagged(value)))
            mark_ambiguous(tracer, value);
    }
}

void tracer_mark_card(word *card, void *context) {
    struct tracer *tracer = context;
    holder_visit_card(tracer->cycle, card, (struct holder_visitor){mark_slot, scan_special},
                      tracer);
}

void tracer_mark_pinned(struct tracer *tracer) {
    if (!tracer->cycle->has_pins)
        return;
    FOR_EACH_PAGE (page, &tracer->cycle->condemned) {
        if (!page->has_pins)
            continue;
        const uint32_t *pins = page->columns[COLUMN_PINS];
        page->has_pins = false;
        for (size_t index = 0; index < page->slot_count; index++)
            if (pins[index]) {
                page->has_pins = true;
                mark_ambiguous(tracer, (uintptr_t)page_slot(page, index));
            }
    }
}
