#include "gc/marker.h"

#include "barrier/cards.h"
#include "base/word_stack.h"
#include "gc/binding.h"
#include "gc/holder.h"
#include "gc/references.h"
#include "heap/side_table.h"

#include <sched.h>
#include <string.h>

enum {
    ADVANCE_STEPS = 1024,
    SHARING_INTERVAL = 64, /* steps between two looks for a marker that waits */
    MOST_TAKEN = 64,
    JOINS_TO_BE_ALONE = 8,
    FEW_REFERENCES = 4,
    WAIT_SPINS = 256
};

uint64_t *marker_black_map;
bool marker_keeps_keys;

static struct {
    pthread_mutex_t lock;
    entry_vector grey;          /* entries as on the tracer's stack */
    struct word_stack uncalled; /* grey too, but they need a trace function */
    struct word_stack retraces; /* parts of black objects that need theirs again */
    uint64_t *is_queued;        /* a bit for each word of the heap, set where such a part starts */
    size_t retrace_count;
    unsigned joined, draining;
    size_t joins_alone; /* in a row */
    bool is_closed, has_lone_marker;
    CACHE_ALIGNED bool is_wanted; /* a marker waits for grey objects */
    size_t black_bytes;
} shared = {.lock = PTHREAD_MUTEX_INITIALIZER};

void marker_abort(void) {
    if (cards_are_in_use())
        gc_phase = PHASE_ABORTED;
}

/* ---- The shared stack ---- */

/* Under the lock: moves the oldest entries there. */
static void spill(struct marker *marker, size_t count) {
    if (!count)
        return;
    if (VECTOR_RESERVE(&shared.grey, count)) {
        memcpy(shared.grey.items + shared.grey.count, marker->stack, count * sizeof(uintptr_t));
        STORE_RELAXED(shared.grey.count, shared.grey.count + count);
    } else {
        marker_abort();
    }
    marker->depth -= count;
    memmove(marker->stack, marker->stack + count, marker->depth * sizeof(uintptr_t));
}

static NOINLINE void share_half(struct marker *marker) {
    leaf_lock(&shared.lock);
    spill(marker, marker->depth / 2);
    STORE_RELAXED(shared.is_wanted, false);
    leaf_unlock(&shared.lock);
}

static void add_shared(struct word_stack *stack, uintptr_t entry) {
    leaf_lock(&shared.lock);
    if (!word_stack_push(stack, entry))
        marker_abort();
    leaf_unlock(&shared.lock);
}

ALWAYS_INLINE void push(uintptr_t entry, void *context) {
    struct marker *marker = context;
    if (unlikely(marker->depth == MARKER_STACK_SIZE))
        share_half(marker);
    marker->stack[marker->depth++] = entry;
}

/* ---- Shading ---- */

/* With a barrier, only an old object is sure to stay where it is until the remark. Without one no
 * minor collection comes first, so any object is. But the drop-in's mark procedures are left to the
 * remark, and so are their objects. */
ALWAYS_INLINE bool may_follow(const struct page *page, size_t index) {
    if (binding.has_barrier)
        return bit_test(page_bitmap(page, BITS_LIVE), index);
    return page->shape->kind != SHAPE_CALLBACK && index < page->cell_count &&
           page_is_allocated(page, index);
}

ALWAYS_INLINE bool shade(struct marker *marker, uintptr_t address) {
    uint64_t *map = marker_black_map;
    if (map && bit_test(map, (address - heap.base) / GRANULE))
        return true;
    struct page *page = page_of(address);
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
    if (marker->is_alone)
        bit_set(black, index);
    else if (__atomic_fetch_or(&black[index / 64], bit_mask(index), __ATOMIC_SEQ_CST) &
             bit_mask(index))
        return true;
    size_t granule = ((uintptr_t)object - heap.base) / GRANULE;
    if (map)
        bits_set_range(map, granule, granule + page->cell_size / GRANULE, !marker->is_alone);
    if (unlikely(__atomic_load_n(&references_have_waiters, __ATOMIC_SEQ_CST)) &&
        !references_wake((struct object){page, index}))
        marker_abort();
    marker->black_bytes += page->cell_size;
    if (page->scan_code != SCAN_NOTHING)
        push(scan_entry_for(object, page->scan_code), marker);
    return true;
}

/* On a large heap each reference costs a cache miss for its page, and then one for each of its
 * bits. So references are shaded in batches, and each loop fetches what the next one reads. The
 * page's fields may be changing, but are only used to prefetch. */
READS_ANY_MEMORY static NOINLINE void fetch_bits(const struct marker *marker) {
    for (size_t i = 0; i < marker->batch_count; i++) {
        const struct page *page = page_under(marker->batch[i].address);
        size_t at = ((uintptr_t)page->marks - (uintptr_t)heap.marks +
                     page_cell_index(page, marker->batch[i].address)) /
                    8;
        __builtin_prefetch((const void *)((uintptr_t)heap.bitmaps[BITS_BLACK] + at), 1);
        __builtin_prefetch((const void *)((uintptr_t)heap.bitmaps[BITS_LIVE] + at));
    }
}

static NOINLINE void shade_batch(struct marker *marker) {
    if (marker->batch_count > FEW_REFERENCES)
        fetch_bits(marker);
    for (size_t i = 0; i < marker->batch_count; i++)
        if (!shade(marker, marker->batch[i].address))
            cards_dirty((uintptr_t)marker->batch[i].slot);
    marker->batch_count = 0;
}

/* The heap may have grown since the marker joined. A reference to the new part must not be passed
 * over, since another marker may have cleaned its slot while the holder was still white. */
static NOINLINE bool is_in_grown_heap(struct marker *marker, uintptr_t address) {
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    marker->heap_size = heap_page_count() << heap.page_shift;
    return address - heap.base < marker->heap_size;
}

ALWAYS_INLINE void shade_reference(word *slot, uintptr_t address, void *context) {
    struct marker *marker = context;
    if (unlikely(address - heap.base >= marker->heap_size) && !is_in_grown_heap(marker, address))
        return;
    const struct page *page = page_under(address);
    __builtin_prefetch(page);
    if (marker_black_map) {
        __builtin_prefetch(&page->young_end);
        __builtin_prefetch(marker_black_map + (address - heap.base) / GRANULE / 64, 1);
    }
    marker->batch[marker->batch_count].slot = slot;
    marker->batch[marker->batch_count].address = address;
    if (++marker->batch_count == MARKER_BATCH_SIZE)
        shade_batch(marker);
}

bool marker_shade(struct marker *marker, uintptr_t address) {
    return shade(marker, address);
}

void marker_shade_slot(struct marker *marker, const word *slot, uintptr_t address) {
    if (!marker_shade(marker, address) && heap_contains((uintptr_t)slot))
        cards_dirty((uintptr_t)slot);
}

/* ---- Trace functions ---- */

static void shade_shown_slot(yak_visitor *visitor, word *slot) {
    uintptr_t address = untagged(LOAD_RELAXED(*slot));
    if (heap_contains(address))
        marker_shade_slot(CONTAINER_OF(visitor, struct marker, visitor), slot, address);
}

/* Only a tenured object can be white. A younger target is treated as a strong one, which leaves the
 * slot dirty, and a younger key counts as alive. At worst that keeps an object for this cycle. */
static void shade_weakly(yak_visitor *visitor, word *slot, uintptr_t key) {
    uintptr_t address = untagged(LOAD_RELAXED(*slot));
    if (!address_is_white(address) || (key && !address_is_white(untagged(key)))) {
        shade_shown_slot(visitor, slot);
        return;
    }
    visitor->has_found_white = true;
    if (key && !references_wait(untagged(key), address))
        marker_abort();
}

static void trace_part(struct marker *marker, struct part part) {
    const struct shape *shape = part.page->shape;
    yak_visitor *visitor = &marker->visitor;
    if (!shape->clear_weak || (shape->is_ephemeron && marker_keeps_keys))
        visitor->visit_weakly = NULL;
    visitor->has_found_white = false;
    holder_trace(part.page, part.start, part.size, visitor);
    visitor->visit_weakly = shade_weakly;
    if (visitor->has_found_white && !references_list_holder(part))
        marker_abort();
}

static NOINLINE void scan_uncoded(struct marker *marker, char *at) {
    const struct page *page = page_of((uintptr_t)at);
    if (page->shape->kind == SHAPE_FIELDS) {
        scan_by_shape((struct scanner){shade_reference, push, marker, heap.base, heap.capacity},
                      page, at);
    } else if (marker->may_call || page->shape->is_ephemeron) {
        struct part part = references_part_at((uintptr_t)at);
        if (at + part.size < object_start(object_at((uintptr_t)at)) + page->cell_size)
            push(scan_entry_for(at + part.size, SCAN_BY_SHAPE), marker);
        trace_part(marker, part);
    } else {
        add_shared(&shared.uncalled, scan_entry_for(at, SCAN_BY_SHAPE));
    }
}

static size_t queued_bit(uintptr_t start) {
    return (start - heap.base) / sizeof(word);
}

static void queue_retrace(uintptr_t start) {
    leaf_lock(&shared.lock);
    if (!shared.is_queued)
        shared.is_queued = side_table_create(heap.page_size / sizeof(word));
    if (!shared.is_queued || !bit_test(shared.is_queued, queued_bit(start))) {
        if (shared.is_queued && word_stack_push(&shared.retraces, start)) {
            bit_set(shared.is_queued, queued_bit(start));
            shared.retrace_count++;
        } else {
            marker_abort();
        }
    }
    leaf_unlock(&shared.lock);
}

/* 0 if there is none. It reads no page, since a major collection may have freed the object. */
static uintptr_t take_retrace(void) {
    uintptr_t start = word_stack_pop(&shared.retraces);
    if (start) {
        bit_clear(shared.is_queued, queued_bit(start));
        shared.retrace_count--;
    }
    return start;
}

void marker_retrace(struct marker *marker, const word *slot) {
    struct part part = references_part_at((uintptr_t)slot);
    if ((uintptr_t)part.start == marker->last_retraced)
        return;
    marker->last_retraced = (uintptr_t)part.start;
    if (part.page->shape->is_ephemeron)
        trace_part(marker, part);
    else
        queue_retrace((uintptr_t)part.start);
}

void marker_retrace_holders(void) {
    references_each_holder(queue_retrace);
}

bool marker_run_retrace(struct marker *marker) {
    ASSERT(world_is_stopped && shared.joined == 1);
    uintptr_t start = take_retrace();
    if (start)
        trace_part(marker, references_part_at(start));
    return start;
}

ALWAYS_INLINE void shade_root(word *slot, uintptr_t address, void *marker) {
    (void)slot;
    if (page_under(address)->owner == &control_space || page_under(address)->head_distance)
        marker_shade(marker, address);
}

static void shade_shown_root(yak_visitor *visitor, word *slot) {
    if (heap_contains(untagged(*slot)))
        shade_root(slot, untagged(*slot), CONTAINER_OF(visitor, struct marker, visitor));
}

void marker_scan_root(const struct page *page, char *object, void *context) {
    ASSERT(world_is_stopped);
    struct marker *marker = context;
    const struct scanner scanner = {shade_root, NULL, marker, heap.base, heap.size};
    if (page->shape->kind == SHAPE_CALLBACK) {
        yak_visitor usual = marker->visitor;
        marker->visitor = (yak_visitor){.visit = shade_shown_root};
        shape_visit(page->shape, object, page->cell_size, &marker->visitor);
        marker->visitor = usual;
    } else if (!scan_coded_entry(scanner, scan_entry_for(object, page->scan_code))) {
        scan_by_shape(scanner, page, object);
    }
}

/* ---- Draining ---- */

/* Atomic operations take most of a marker's time. So one that has had no company for a while does
 * without them, and keeps the others out until it leaves. */
bool marker_join(struct marker *marker, bool may_call) {
    marker->visitor = (yak_visitor){shade_shown_slot, shade_weakly, .is_concurrent = true};
    marker->may_call = may_call;
    marker->is_draining = false;
    marker->heap_size = heap_page_count() << heap.page_shift;
    marker->black_bytes = marker->last_retraced = marker->batch_count = marker->depth = 0;
    leaf_lock(&shared.lock);
    shared.joins_alone = shared.joined ? 0 : min_size(shared.joins_alone + 1, JOINS_TO_BE_ALONE);
    bool is_open = !shared.is_closed && !shared.has_lone_marker;
    marker->is_alone = shared.joins_alone == JOINS_TO_BE_ALONE && !card_table.logs_promotion;
    shared.has_lone_marker |= is_open && marker->is_alone;
    shared.joined += is_open;
    leaf_unlock(&shared.lock);
    if (!is_open)
        sched_yield();
    return is_open;
}

void marker_leave(struct marker *marker) {
    leaf_lock(&shared.lock);
    spill(marker, marker->depth);
    shared.joined--;
    shared.has_lone_marker = false;
    STORE_RELAXED(shared.draining, shared.draining - marker->is_draining);
    if (marker->black_bytes)
        STORE_RELAXED(shared.black_bytes, shared.black_bytes + marker->black_bytes);
    leaf_unlock(&shared.lock);
}

/* With the marker's stack empty. */
static bool take_shared(struct marker *marker) {
    uintptr_t pending[MOST_TAKEN];
    size_t pending_count = references_take_pending(pending, MOST_TAKEN);
    leaf_lock(&shared.lock);
    size_t count = min_size((shared.grey.count + 1) / 2, MOST_TAKEN);
    STORE_RELAXED(shared.grey.count, shared.grey.count - count);
    for (; marker->depth < count; marker->depth++)
        marker->stack[marker->depth] = shared.grey.items[shared.grey.count + marker->depth];
    while (marker->may_call && marker->depth < MOST_TAKEN && !word_stack_is_empty(&shared.uncalled))
        marker->stack[marker->depth++] = word_stack_pop(&shared.uncalled);
    bool has_work = marker->depth || pending_count;
    STORE_RELAXED(shared.draining, shared.draining + (has_work && !marker->is_draining));
    marker->is_draining |= has_work;
    leaf_unlock(&shared.lock);
    for (size_t i = 0; i < pending_count; i++)
        marker_shade(marker, pending[i]);
    return has_work;
}

/* The marker that has the work may be waiting for this one's processor. */
static void wait_for_work(void) {
    STORE_RELAXED(shared.is_wanted, true);
    size_t spins = 0;
    for (; spins < WAIT_SPINS && !LOAD_RELAXED(shared.grey.count) && LOAD_RELAXED(shared.draining);
         spins++)
        cpu_relax();
    if (spins == WAIT_SPINS)
        sched_yield();
}

enum marker_result marker_advance(struct marker *marker) {
    if (!marker->depth && !take_shared(marker)) {
        if (LOAD_RELAXED(shared.draining) == marker->is_draining)
            return MARKER_IDLE;
        wait_for_work();
        if (!take_shared(marker))
            return MARKER_WAITED;
    }
    const struct scanner scanner = {shade_reference, push, marker, heap.base, heap.capacity};
    struct prefetch_queue queue;
    queue.fetched = queue.scanned = 0;
    size_t none = 0; /* a depth that lets the queue run empty */
    size_t share_at = SHARING_INTERVAL;
    for (;;) {
        uintptr_t entry = prefetch_next(&queue, marker->stack,
                                        queue.fetched < ADVANCE_STEPS ? &marker->depth : &none);
        if (!entry && !marker->batch_count)
            break;
        if (!entry)
            shade_batch(marker);
        else if (!scan_coded_entry(scanner, entry))
            scan_uncoded(marker, (char *)untagged(entry));
        if (queue.scanned >= share_at && marker->depth > 1) {
            if (LOAD_RELAXED(shared.is_wanted))
                share_half(marker);
            share_at = queue.scanned + SHARING_INTERVAL;
        }
    }
    return MARKER_WORKED;
}

bool marker_is_done(bool may_call) {
    leaf_lock(&shared.lock);
    bool is_done = !shared.joined && !shared.grey.count && !references_are_pending() &&
                   (!may_call || word_stack_is_empty(&shared.uncalled));
    leaf_unlock(&shared.lock);
    return is_done;
}

bool marker_has_uncalled(void) {
    return !word_stack_is_empty(&shared.uncalled);
}

size_t marker_retrace_count(void) {
    ASSERT(world_is_stopped);
    return shared.retrace_count;
}

size_t marker_black_bytes(void) {
    return LOAD_RELAXED(shared.black_bytes);
}

/* ---- With no marker at work ---- */

/* Returns whether any marker is still at work. */
static bool set_closed(bool is_closed) {
    ASSERT(world_lock_is_mine());
    leaf_lock(&shared.lock);
    shared.is_closed = is_closed;
    bool is_busy = shared.joined;
    leaf_unlock(&shared.lock);
    return is_busy;
}

void marker_exclude(void) {
    while (set_closed(true))
        sched_yield();
}

void marker_admit(void) {
    set_closed(false);
}

void marker_forget_large(const struct page *page) {
    bit_clear(page_bitmap(page, BITS_BLACK), 0);
    memset(marker_black_map + (page_number(page) << heap.page_shift) / GRANULE / 64, 0,
           page_bytes(page) / GRANULE / 8);
    leaf_lock(&shared.lock);
    STORE_RELAXED(shared.black_bytes, shared.black_bytes - page->cell_size);
    size_t kept = 0;
    for (size_t i = 0; i < shared.grey.count; i++)
        if (untagged(shared.grey.items[i]) - (uintptr_t)page->start >= page->cell_size)
            shared.grey.items[kept++] = shared.grey.items[i];
    STORE_RELAXED(shared.grey.count, kept);
    leaf_unlock(&shared.lock);
}

entry_vector marker_take_grey(void) {
    entry_vector grey = shared.grey;
    shared.grey = (entry_vector){0};
    return grey;
}

void marker_reset(void) {
    ASSERT(!shared.joined);
    while (take_retrace()) {
    }
    word_stack_free(&shared.uncalled);
    VECTOR_FREE(&shared.grey);
    STORE_RELAXED(shared.black_bytes, 0);
    marker_keeps_keys = false;
    references_forget();
}
