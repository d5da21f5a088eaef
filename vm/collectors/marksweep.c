/* Every object is a block from malloc, on a list of the thread that made it. Once the heap has
 * doubled, the threads stop at their next poll, and the last to stop marks and sweeps. */
#include "base/compiler.h"
#include "runtime-glue/recorder/foreign_log.h"
#include "vm/memory/collector.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#define SMALLEST_THRESHOLD (8 * MIB)
#define COUNTING_STEP (64 * KIB)

struct block {
    struct block *next;
    size_t size : 62, holds_values : 1, is_marked : 1;
    value contents[];
};

/* It outlives its thread for as long as it has blocks. */
struct mutator {
    struct stack *stack; /* NULL once the thread has gone */
    struct block *blocks;
    size_t uncounted_bytes;
    struct mutator *next;
};

struct values {
    value *items;
    size_t count, capacity;
};

bool marksweep_is_wanted;

static THREAD_LOCAL struct mutator *self;

static struct {
    pthread_mutex_t lock;
    pthread_cond_t resumed;
    struct mutator *mutators;
    size_t running_count;
    struct values pinned, grey;
    size_t bytes, freed_bytes, threshold, limit;
} heap = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, .threshold = SMALLEST_THRESHOLD};

/* ---- Allocation ---- */

/* A collection is asked for well before the limit, so this refuses only if that did not help. */
static bool count_bytes(size_t size) {
    size_t bytes = ADD_RELAXED(heap.bytes, self->uncounted_bytes) + self->uncounted_bytes + size;
    self->uncounted_bytes = 0;
    if (bytes > LOAD_RELAXED(heap.threshold))
        STORE_RELAXED(marksweep_is_wanted, true);
    return bytes <= heap.limit;
}

void *marksweep_allocate(size_t size, bool holds_values) {
    size_t whole = sizeof(struct block) + size;
    if (self->uncounted_bytes + whole > COUNTING_STEP && !count_bytes(whole))
        return NULL;
    struct block *block = malloc(whole);
    if (!block)
        return NULL;
    *block = (struct block){self->blocks, whole & (SIZE_MAX >> 2), holds_values, false};
    self->blocks = block;
    self->uncounted_bytes += whole;
    return memset(block->contents, 0, size);
}

/* ---- Collection, under the lock ---- */

static bool push(struct values *values, value v) {
    if (values->count == values->capacity) {
        value *items = reallocarray(values->items, 2 * values->capacity + 64, sizeof v);
        if (!items)
            return false;
        *values = (struct values){items, values->count, 2 * values->capacity + 64};
    }
    values->items[values->count++] = v;
    return true;
}

static void shade(const value *slots, size_t count) {
    for (size_t i = 0; i < count; i++) {
        if (!is_reference(slots[i]))
            continue;
        struct block *block = CONTAINER_OF(slots[i] & ~(value)TAG_MASK, struct block, contents);
        if (!block->is_marked && block->holds_values && !push(&heap.grey, (value)block)) {
            fputs("yakvm: out of memory in a collection\n", stderr);
            exit(EXIT_FAILURE);
        }
        block->is_marked = true;
    }
}

static void mark(void) {
    shade(heap.pinned.items, heap.pinned.count);
    for (struct mutator *each = heap.mutators; each; each = each->next)
        if (each->stack) {
            stack_clear_dead_slots(each->stack);
            shade(each->stack->base, (size_t)(each->stack->top - each->stack->base));
        }
    while (heap.grey.count) {
        const struct block *block = (const struct block *)heap.grey.items[--heap.grey.count];
        shade(block->contents, (block->size - sizeof *block) / sizeof(value));
    }
}

static void sweep(struct mutator *mutator) {
    heap.bytes += mutator->uncounted_bytes;
    mutator->uncounted_bytes = 0;
    for (struct block **link = &mutator->blocks, *block; (block = *link);) {
        if (block->is_marked) {
            block->is_marked = false;
            link = &block->next;
        } else {
            *link = block->next;
            heap.bytes -= block->size;
            heap.freed_bytes += block->size;
            free(block);
        }
    }
}

static void collect(void) {
    foreign_log_begin_pause(heap.bytes);
    mark();
    for (struct mutator **link = &heap.mutators, *mutator; (mutator = *link);) {
        sweep(mutator);
        if (mutator->stack || mutator->blocks) {
            link = &mutator->next;
        } else {
            *link = mutator->next;
            free(mutator);
        }
    }
    size_t room = excess_of(heap.limit, heap.bytes);
    heap.threshold = min_size(max_size(2 * heap.bytes, SMALLEST_THRESHOLD),
                              heap.bytes + max_size(room / 2, heap.limit / 16));
    static size_t allocated_before;
    size_t allocated = heap.bytes + heap.freed_bytes;
    foreign_log_end_pause(YAK_EVENT_MAJOR, heap.bytes, allocated - allocated_before);
    allocated_before = allocated;
}

/* ---- Threads ---- */

static void stop_running(void) {
    pthread_mutex_lock(&heap.lock);
    if (--heap.running_count == 0 && marksweep_is_wanted) {
        collect();
        STORE_RELAXED(marksweep_is_wanted, false);
        pthread_cond_broadcast(&heap.resumed);
    }
    pthread_mutex_unlock(&heap.lock);
}

static void start_running(void) {
    pthread_mutex_lock(&heap.lock);
    while (LOAD_RELAXED(marksweep_is_wanted))
        pthread_cond_wait(&heap.resumed, &heap.lock);
    heap.running_count++;
    pthread_mutex_unlock(&heap.lock);
}

void marksweep_pause(void) {
    stop_running();
    start_running();
}

bool collector_start(size_t heap_limit) {
    heap.limit = heap_limit;
    heap.threshold = min_size(heap.threshold, heap_limit / 2);
    return foreign_log_start("marksweep") == 0;
}

bool collector_attach(struct stack *stack) {
    if (!(self = malloc(sizeof *self))) {
        perror("yakvm: cannot attach a thread");
        return false;
    }
    start_running();
    pthread_mutex_lock(&heap.lock);
    *self = (struct mutator){.stack = stack, .next = heap.mutators};
    heap.mutators = self;
    pthread_mutex_unlock(&heap.lock);
    return true;
}

void collector_detach(struct stack *stack) {
    (void)stack;
    self->stack = NULL;
    stop_running();
}

void collector_block(void (*wait)(void *context), void *context) {
    stop_running();
    wait(context);
    start_running();
}

bool collector_pin(value reference) {
    pthread_mutex_lock(&heap.lock);
    bool is_pinned = push(&heap.pinned, reference);
    pthread_mutex_unlock(&heap.lock);
    return is_pinned;
}

void collector_collect(void) {
    STORE_RELAXED(marksweep_is_wanted, true);
    marksweep_pause();
}
