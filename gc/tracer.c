/* Note [Batches]. Whether a word points into the heap, and whether its object is marked, are
 * branches that no processor predicts, and each wrong guess throws away the cache misses that were
 * under way behind it. So the tracer takes many objects at once and sifts their words in passes
 * that do not branch on them. The passes form a pipeline: each works on what the turn before it
 * prefetched. A short stack, as in a linked list, offers nothing to overlap, and is taken one
 * object at a time, unless Note [Neighbours] applies. */
#include "gc/tracer.h"

#include "gc/ephemeron.h"
#include "gc/helpers.h"
#include "gc/holder.h"
#include "gc/neighbours.h"
#include "gc/sharing.h"

enum {
    LEAST_BATCH_DEPTH = 4,
    BATCH_OBJECTS = 32,
    ARRAY_SLICE = 1024, /* bytes of an array that one step scans */
    SOLO_STEPS = 4096,  /* work this small is over before a helper could wake */
    SOLO_JOBS = 8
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

ALWAYS_INLINE bool in_heap(const struct marking *marking, uintptr_t address) {
    return address - marking->base < marking->size;
}

ALWAYS_INLINE struct page *page_at(const struct marking *marking, uintptr_t address) {
    return page_head(&marking->pages[(address - marking->base) >> marking->page_shift]);
}

/* ---- Marking ---- */

ALWAYS_INLINE void push(struct tracer *tracer, const void *at, uintptr_t scan_code) {
    if (unlikely(tracer->depth == TRACER_STACK_SIZE))
        sharing_spill(tracer, TRACER_STACK_SIZE / 2);
    tracer->stack[tracer->depth++] = (uintptr_t)at | scan_code << SCAN_CODE_SHIFT;
}

static NOINLINE void list_as_reached(struct cycle *cycle, struct page *page) {
    if (__atomic_exchange_n(&page->is_listed, true, __ATOMIC_RELAXED))
        return;
    STORE_RELAXED(page->has_marks, true);
    page->next_reached = __atomic_exchange_n(&cycle->reached, page, __ATOMIC_RELAXED);
}

/* Two markers may both find an object unmarked, and both scan it. That is harmless, and cheaper
 * than an atomic exchange, which only objects that may reach the program's code are worth. */
ALWAYS_INLINE void mark_in_heap(const struct marking *marking, uintptr_t address) {
    struct page *page = page_at(marking, address);
    if (LOAD_RELAXED(page->cycle) != marking->cycle)
        return;
    size_t index = page_slot_index(page, address);
    if (unlikely(!LOAD_RELAXED(page->has_marks)))
        table_touch(page->marks + index);
    if (page_is_marked(page, index))
        return;
    const char *object = page_slot(page, index);
    size_t offset = address - (uintptr_t)object;
    if (marking->displacements && offset &&
        (offset >= DISPLACEMENT_LIMIT || !bit_test(marking->displacements, offset)))
        return;
    uintptr_t scan_code = page->scan_code;
    if (likely(scan_code != SCAN_BY_SHAPE))
        STORE_RELAXED(page->marks[index], 1);
    else if (__atomic_exchange_n(&page->marks[index], 1, __ATOMIC_RELAXED))
        return;
    if (unlikely(!LOAD_RELAXED(page->is_listed)))
        list_as_reached(marking->tracer->cycle, page);
    if (scan_code != SCAN_NOTHING)
        push(marking->tracer, object, scan_code);
}

ALWAYS_INLINE void mark(const struct marking *marking, uintptr_t address) {
    if (in_heap(marking, address))
        mark_in_heap(marking, address);
}

ALWAYS_INLINE void mark_slot(word *slot, void *marking) {
    mark(marking, *slot);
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

static void scan_special(const struct page *page, char *object, void *context) {
    struct tracer *tracer = ((const struct marking *)context)->tracer;
    if (page->shape->kind == SHAPE_CALLBACK)
        page->shape->trace(object, &tracer->visitor);
    else if (page->shape->kind == SHAPE_EPHEMERON)
        ephemeron_scan(tracer->cycle, (struct yak_ephemeron *)object, &tracer->visitor);
}

/* A large array is taken a slice at a time, which bounds the stack and lets markers share it. */
ALWAYS_INLINE void scan_elements(struct marking *marking, const struct page *page, char *object,
                                 char *from) {
    const struct shape *shape = page->shape;
    char *end = object + page->slot_size;
    if (page_is_large(page)) {
        size_t slice = max_size(ARRAY_SLICE / shape->element.size, 1) * shape->element.size;
        if ((size_t)(end - from) > slice) {
            end = from + slice;
            push(marking->tracer, end, SCAN_BY_SHAPE);
        }
    }
    shape_each_element(shape, from, end, mark_slot, marking);
}

static NOINLINE void scan_by_shape(struct tracer *tracer, char *at) {
    struct marking marking = marking_for(tracer);
    struct page *page = page_of((uintptr_t)at);
    const struct shape *shape = page->shape;
    if (page_is_large(page) && at != page->start) {
        scan_elements(&marking, page, page->start, at);
        return;
    }
    if (shape->kind == SHAPE_FIELDS) {
        ref_map_each(&shape->head, at, mark_slot, &marking);
        if (shape->element.count)
            scan_elements(&marking, page, at, at + shape->head.size);
    } else {
        scan_special(page, at, &(struct marking){.tracer = tracer});
    }
    if (tracer->cycle->waiters.count && page->attributes[ATTRIBUTE_WAITERS])
        ephemeron_wake(tracer->cycle, (struct object){page, page_slot_index(page, (uintptr_t)at)},
                       &tracer->visitor);
}

/* Marks the word at once if there is no batch. */
ALWAYS_INLINE void take_word(const struct marking *marking, struct batch *batch, uintptr_t value,
                             unsigned immediate_tags) {
    bool is_address = (int)in_heap(marking, value) & !is_immediate_by(immediate_tags, value);
    if (batch) {
        batch->words[batch->count] = value;
        batch->count += is_address;
    } else if (is_address) {
        mark_in_heap(marking, value);
    }
}

struct coded_scan {
    const struct marking *marking;
    struct batch *batch;
    unsigned immediate_tags;
};

ALWAYS_INLINE void take_slot(word *slot, void *context) {
    const struct coded_scan *scan = context;
    take_word(scan->marking, scan->batch, *slot, scan->immediate_tags);
}

ALWAYS_INLINE void push_rest(const word *rest, size_t scan_code, void *context) {
    push(((const struct coded_scan *)context)->marking->tracer, rest, scan_code);
}

ALWAYS_INLINE void scan_by_code(word *words, size_t scan_code, struct coded_scan scan) {
    scan_code_each(words, scan_code, BATCH_WORDS, push_rest, take_slot, &scan);
}

ALWAYS_INLINE void scan_entry(const struct marking *marking, struct batch *batch, uintptr_t entry) {
    size_t scan_code = entry >> SCAN_CODE_SHIFT;
    uintptr_t at = untagged(entry);
    if (likely(scan_code < SCAN_TAGGED))
        scan_by_code((word *)at, scan_code, (struct coded_scan){marking, batch, 0});
    else if (scan_code != SCAN_BY_SHAPE)
        scan_by_code(
            (word *)at, scan_code,
            (struct coded_scan){marking, batch, shape_immediate_tags(page_at(marking, at)->shape)});
    else
        scan_by_shape(marking->tracer, (char *)at);
}

/* Without the pipeline, for words that are in the heap and mostly need nothing done. */
ALWAYS_INLINE void mark_batch(const struct marking *marking, struct batch batch) {
    size_t unmarked = 0;
    for (size_t i = 0; i < batch.count; i++) {
        uintptr_t address = batch.words[i];
        const struct page *page = page_at(marking, address);
        batch.words[unmarked] = address;
        if (LOAD_RELAXED(page->cycle) == marking->cycle)
            unmarked += !page_is_marked(page, page_slot_index(page, address));
    }
    for (size_t i = 0; i < unmarked; i++) /* NOLINTNEXTLINE: each was set above */
        mark_in_heap(marking, batch.words[i]);
}

READS_ANY_MEMORY void tracer_scan_words(struct tracer *tracer, const word *begin, const word *end) {
    const struct marking marking = marking_for(tracer);
    uintptr_t words[2 * BATCH_WORDS];
    while (begin < end) {
        struct batch batch = {0, words};
        for (const word *stop = begin + min_size((size_t)(end - begin), COUNT_OF(words));
             begin < stop; begin++)
            take_word(&marking, &batch, *begin, 0);
        mark_batch(&marking, batch);
    }
}

void tracer_scan_object(struct tracer *tracer, struct object object) {
    const struct shape *shape = object.page->shape;
    char *start = object_start(object);
    if (shape->kind == SHAPE_CALLBACK)
        shape->trace(start, &tracer->visitor);
    else if (shape->kind == SHAPE_FIELDS)
        tracer_scan_words(tracer, (word *)start, (word *)(start + object.page->slot_size));
}

/* ---- The pipeline ---- */

struct target {
    uint8_t *mark;
    uintptr_t entry; /* for the stack, if it is not marked */
};

struct pipeline {
    size_t fetched, scanned; /* of `entries`, which is a ring */
    uintptr_t entries[2 * BATCH_OBJECTS];
    size_t target_count;
    struct target targets[2 * BATCH_WORDS];
};

ALWAYS_INLINE bool is_flowing(const struct pipeline *line) {
    return line->target_count || line->scanned != line->fetched;
}

/* A small object may straddle two cache lines. */
ALWAYS_INLINE void fetch_objects(struct tracer *tracer, struct pipeline *line) {
    size_t depth = tracer->depth;
    size_t at = line->fetched;
    size_t end =
        min_size(at + min_size(depth, BATCH_OBJECTS), line->scanned + COUNT_OF(line->entries));
    for (; at < end; at++) {
        uintptr_t entry = tracer->stack[--depth];
        const word *words = (const word *)untagged(entry);
        __builtin_prefetch(words);
        size_t count = (entry >> SCAN_CODE_SHIFT) % SCAN_TAGGED - SCAN_WORDS;
        __builtin_prefetch(words + min_size(count - 1, LINE_WORDS - 1));
        line->entries[at % COUNT_OF(line->entries)] = entry;
    }
    line->fetched = at;
    tracer->depth = depth;
}

/* A mark that is set is not stored again, which would take its cache line from other markers. */
ALWAYS_INLINE void mark_targets(struct tracer *tracer, struct pipeline *line) {
    size_t unmarked = 0;
    for (size_t i = 0, count = line->target_count; i < count; i++) {
        struct target target = line->targets[i];
        line->targets[unmarked] = target;
        unmarked += !LOAD_RELAXED(*target.mark);
    }
    if (unlikely(tracer->depth + unmarked > TRACER_STACK_SIZE))
        sharing_spill(tracer, TRACER_STACK_SIZE / 2);
    size_t depth = tracer->depth;
    for (size_t i = 0; i < unmarked; i++) {
        struct target target = line->targets[i];
        tracer->stack[depth] = target.entry;
        depth += !LOAD_RELAXED(*target.mark) & (target.entry >> SCAN_CODE_SHIFT != SCAN_NOTHING);
        STORE_RELAXED(*target.mark, 1);
    }
    tracer->depth = depth;
}

static NOINLINE void mark_at_once(struct tracer *tracer, uintptr_t address) {
    const struct marking marking = marking_for(tracer);
    mark_in_heap(&marking, address);
}

/* The common cases of mark_in_heap, up to the mark itself. */
ALWAYS_INLINE void locate_targets(const struct marking *marking, struct pipeline *line,
                                  struct batch batch) {
    uint64_t counted_offsets = marking->displacements ? marking->displacements[0] : UINT64_MAX;
    size_t offset_limit = marking->displacements ? 64 : SIZE_MAX;
    size_t count = 0;
    for (size_t i = 0; i < batch.count; i++) {
        uintptr_t address = batch.words[i];
        const struct page *page = page_at(marking, address);
        if (LOAD_RELAXED(page->cycle) != marking->cycle)
            continue;
        size_t index = page_slot_index(page, address);
        uintptr_t object = (uintptr_t)page_slot(page, index);
        uintptr_t scan_code = page->scan_code;
        if (unlikely(scan_code == SCAN_BY_SHAPE || !LOAD_RELAXED(page->is_listed) ||
                     address - object >= offset_limit)) {
            mark_at_once(marking->tracer, address);
            continue;
        }
        __builtin_prefetch(page->marks + index);
        line->targets[count] =
            (struct target){page->marks + index, object | scan_code << SCAN_CODE_SHIFT};
        count += counted_offsets >> (address - object) % 64 & 1;
    }
    line->target_count = count;
}

/* These two scan the entries before `ready` until the batch closes, and return the number of
 * objects that they scanned. */
ALWAYS_INLINE size_t scan_entries(const struct marking *marking, struct pipeline *line,
                                  size_t ready, struct batch *batch) {
    size_t first = line->scanned;
    size_t at = first;
    while (at < ready && batch->count < BATCH_WORDS)
        scan_entry(marking, batch, line->entries[at++ % COUNT_OF(line->entries)]);
    line->scanned = at;
    neighbours_pay(marking->tracer, at - first);
    return at - first;
}

static NOINLINE size_t scan_with_neighbours(struct tracer *tracer, struct pipeline *line,
                                            size_t ready, struct batch *batch) {
    const struct marking marking = marking_for(tracer);
    size_t entries = 0;
    size_t neighbours = 0;
    for (; line->scanned < ready && batch->count < BATCH_WORDS; entries++) {
        uintptr_t entry = line->entries[line->scanned++ % COUNT_OF(line->entries)];
        if (neighbours_may_be_followed(tracer, entry))
            neighbours += neighbours_follow(tracer, entry, batch);
        else
            scan_entry(&marking, batch, entry);
    }
    neighbours_count_yield(tracer, entries, neighbours);
    return entries + neighbours;
}

/* One turn. Returns the number of objects that it scanned. */
ALWAYS_INLINE size_t advance(const struct marking *marking, struct pipeline *line) {
    struct tracer *tracer = marking->tracer;
    size_t ready = line->fetched;
    fetch_objects(tracer, line);
    uintptr_t words[2 * BATCH_WORDS];
    struct batch batch = {0, words};
    size_t scanned;
    if (neighbours_are_wanted(tracer)) {
        struct batch shared = batch; /* so that the other stays in registers */
        scanned = scan_with_neighbours(tracer, line, ready, &shared);
        batch.count = shared.count;
    } else {
        scanned = scan_entries(marking, line, ready, &batch);
    }
    mark_targets(tracer, line);
    locate_targets(marking, line, batch);
    return scanned;
}

/* ---- Draining ---- */

static void help(void *cycle);

static void call_helpers(struct tracer *tracer) {
    tracer->is_parallel = true;
    helpers_call(help, tracer->cycle);
}

static NOINLINE void share(struct tracer *tracer, size_t steps) {
    struct cycle *cycle = tracer->cycle;
    if (tracer->is_parallel) {
        if (tracer->depth > 1 && sharing_is_wanted(cycle))
            sharing_spill(tracer, tracer->depth / 2);
    } else if (cycle->may_use_helpers && steps >= SOLO_STEPS) {
        call_helpers(tracer);
    } else if (cycle->should_stop && cycle->should_stop()) {
        cycle_abandon(cycle);
    }
}

static size_t empty_stack(struct tracer *tracer, size_t steps) {
    const struct marking marking = marking_for(tracer);
    struct pipeline line;
    line.fetched = line.scanned = line.target_count = 0;
    for (size_t share_at = steps + sharing_interval(marking.cycle);
         tracer->depth || is_flowing(&line);) {
        if (tracer->depth < LEAST_BATCH_DEPTH && !is_flowing(&line) &&
            !neighbours_are_wanted(tracer)) {
            scan_entry(&marking, NULL, tracer->stack[--tracer->depth]);
            neighbours_pay(tracer, 1);
            steps++;
        } else {
            steps += advance(&marking, &line);
        }
        /* A look is put off, not skipped: the stack may run low in step with the interval. */
        if (steps >= share_at && (tracer->depth > 1 || LOAD_RELAXED(marking.cycle->work.count) ||
                                  marking.cycle->should_stop)) {
            share(tracer, steps);
            share_at = steps + sharing_interval(marking.cycle);
        }
    }
    return steps;
}

static size_t run_jobs(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    if (!tracer->is_parallel && cycle->may_use_helpers && cycle->job_count > SOLO_JOBS)
        call_helpers(tracer);
    size_t steps = 0;
    for (size_t job; (job = ADD_RELAXED(cycle->next_job, 1)) < cycle->job_count;) {
        cycle->run_job(tracer, job);
        if (tracer->depth >= BATCH_OBJECTS)
            steps = empty_stack(tracer, steps);
    }
    return steps;
}

static void work_until_done(struct tracer *tracer) {
    sharing_join(tracer->cycle);
    size_t steps = tracer->cycle->job_count ? run_jobs(tracer) : 0;
    size_t steps_before;
    do {
        steps_before = steps;
        steps = empty_stack(tracer, steps);
    } while (sharing_find_work(tracer, steps - steps_before));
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
            if (page_is_marked(page, index) && page_is_allocated(page, index) &&
                !bit_test(page_bitmap(page, BITS_MOVED), index)) {
                push(tracer, page_slot(page, index), page->scan_code);
                empty_stack(tracer, 0);
            }
    }
    cycle->may_use_helpers = may_use_helpers;
}

void tracer_drain(struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    while (tracer->depth || cycle->work.count || cycle->overflowed || cycle->deferred.count ||
           cycle->job_count) {
        work_until_done(tracer);
        if (tracer->is_parallel)
            helpers_dismiss();
        tracer->is_parallel = false;
        cycle->job_count = 0;
        if (cycle->overflowed)
            rescan_dropped(tracer);
        ephemeron_enlist_deferred(cycle, &tracer->visitor);
    }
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
    tracer->visitor.visit = mark_shown_slot;
    tracer->cycle = cycle;
    tracer->is_parallel = false;
    tracer->neighbour_credit = -NEIGHBOUR_FIRST_DEBT;
    tracer->depth = 0;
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

void tracer_mark_card(word *card, void *context) {
    struct tracer *tracer = context;
    struct marking marking = marking_for(tracer);
    holder_visit_card(tracer->cycle, card, (struct holder_visitor){mark_slot, scan_special},
                      &marking);
}

void tracer_mark_pinned(struct tracer *tracer) {
    if (!tracer->cycle->has_pins)
        return;
    FOR_EACH_PAGE (page, &tracer->cycle->condemned) {
        if (!page->has_pins)
            continue;
        const uint32_t *pins = page->attributes[ATTRIBUTE_PINS];
        page->has_pins = false;
        for (size_t index = 0; index < page->slot_count; index++)
            if (pins[index]) {
                page->has_pins = true;
                tracer_mark_word(tracer, (uintptr_t)page_slot(page, index));
            }
    }
}
