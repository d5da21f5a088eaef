#include "gc/references.h"

#include "base/os.h"
#include "base/word_stack.h"
#include "heap/invariants.h"
#include "heap/side_table.h"

enum {
    CLEARS_PER_READING = 256 /* of the clock */
};

struct waiter {
    uintptr_t value;
    const struct waiter *next;
};

/* The first waiter for each cell of a page. */
struct waiters {
    size_t cell_count;
    const struct waiter *first[];
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct word_map holders; /* a set, since a holder is traced again when it is written */
static struct word_stack ephemerons, pending;
static struct word_stack waiter_store, pages_with_waiters;
static struct waiters **waiters_by_page;

bool references_have_waiters;

struct part references_part_at(uintptr_t address) {
    struct object object = object_at(address);
    size_t whole = object.page->cell_size;
    size_t size = shape_part_size(object.page->shape, whole);
    size_t offset = address - (uintptr_t)object_start(object);
    offset = offset < size ? 0 : offset - offset % size;
    return (struct part){object.page, object_start(object) + offset,
                         min_size(size, excess_of(whole, offset))};
}

bool references_list_holder(struct part holder) {
    leaf_lock(&lock);
    bool is_listed = holder.page->shape->is_ephemeron
                         ? word_stack_push(&ephemerons, (uintptr_t)holder.start)
                         : word_map_insert(&holders, (uintptr_t)holder.start) != NULL;
    leaf_unlock(&lock);
    return is_listed;
}

/* ---- Waiting for keys ---- */

static size_t size_of_waiters(size_t cell_count) {
    return sizeof(struct waiters) + cell_count * sizeof(const struct waiter *);
}

/* Under the lock. */
static struct waiters *open_waiters(const struct page *page) {
    if (!waiters_by_page && !(waiters_by_page = side_table_create(8 * sizeof(struct waiters *))))
        return NULL;
    struct waiters **place = &waiters_by_page[page_number(page)];
    if (*place)
        return *place;
    struct waiters *waiters = word_stack_push(&pages_with_waiters, (uintptr_t)place)
                                  ? metadata_allocate(size_of_waiters(page->cell_count))
                                  : NULL;
    if (!waiters)
        return NULL;
    waiters->cell_count = page->cell_count;
    __atomic_store_n(place, waiters, __ATOMIC_SEQ_CST);
    __atomic_store_n(&references_have_waiters, true, __ATOMIC_SEQ_CST);
    return waiters;
}

/* Another marker may be shading the key. Each writes before it reads, so one sees the other. */
bool references_wait(uintptr_t key, uintptr_t value) {
    struct object object = object_at(key);
    leaf_lock(&lock);
    struct waiters *waiters = open_waiters(object.page);
    struct waiter *waiter =
        waiters ? (struct waiter *)word_stack_add(&waiter_store, sizeof *waiter / sizeof(word))
                : NULL;
    if (waiter) {
        *waiter = (struct waiter){value, waiters->first[object.index]};
        __atomic_store_n(&waiters->first[object.index], waiter, __ATOMIC_SEQ_CST);
    }
    leaf_unlock(&lock);
    const uint64_t *black = page_bitmap(object.page, BITS_BLACK) + object.index / 64;
    return waiter && (!(__atomic_load_n(black, __ATOMIC_SEQ_CST) & bit_mask(object.index)) ||
                      references_wake(object));
}

bool references_wake(struct object key) {
    struct waiters *waiters =
        __atomic_load_n(&waiters_by_page[page_number(key.page)], __ATOMIC_SEQ_CST);
    if (!waiters || !__atomic_load_n(&waiters->first[key.index], __ATOMIC_SEQ_CST))
        return true;
    bool has_room = true;
    leaf_lock(&lock);
    for (const struct waiter *each = waiters->first[key.index]; each && has_room; each = each->next)
        has_room = word_stack_push(&pending, each->value);
    STORE_RELAXED(waiters->first[key.index], NULL);
    leaf_unlock(&lock);
    return has_room;
}

bool references_add_pending(uintptr_t address) {
    leaf_lock(&lock);
    bool is_added = word_stack_push(&pending, address);
    leaf_unlock(&lock);
    return is_added;
}

bool references_are_pending(void) {
    return !word_stack_is_empty(&pending);
}

size_t references_take_pending(uintptr_t *addresses, size_t most) {
    if (!references_are_pending())
        return 0;
    size_t count = 0;
    leaf_lock(&lock);
    while (count < most && (addresses[count] = word_stack_pop(&pending)))
        count++;
    leaf_unlock(&lock);
    return count;
}

/* ---- Clearing ---- */

static void clear(uintptr_t holder, bool is_final) {
    struct part part = references_part_at(holder);
    shape_clear_weak(part.page->shape, part.start, part.size, &(yak_visitor){.is_concurrent = true},
                     is_final);
}

bool references_have_holders(void) {
    return holders.count;
}

void references_each_holder(void (*visit)(uintptr_t start)) {
    ASSERT(world_is_stopped);
    for (size_t i = 0; i < holders.capacity; i++)
        if (holders.entries[i].key)
            visit(holders.entries[i].key);
}

void references_clear_holders(bool is_final) {
    ASSERT(world_is_stopped);
    for (size_t i = 0; i < holders.capacity; i++)
        if (holders.entries[i].key)
            clear(holders.entries[i].key, is_final);
}

bool references_clear_ephemerons(uint64_t deadline_ns) {
    ASSERT(world_lock_is_mine());
    for (size_t count = 1; !word_stack_is_empty(&ephemerons); count++) {
        clear(word_stack_pop(&ephemerons), true);
        if (count % CLEARS_PER_READING == 0 && os_now_ns() >= deadline_ns)
            break;
    }
    return word_stack_is_empty(&ephemerons);
}

void references_finish_clearing(void) {
    if (gc_phase == PHASE_CLEARING)
        references_clear_ephemerons(UINT64_MAX);
}

void references_forget(void) {
    for (struct waiters **place;
         (place = (struct waiters **)word_stack_pop(&pages_with_waiters));) {
        metadata_free(*place, *place ? size_of_waiters((*place)->cell_count) : 0);
        *place = NULL;
    }
    references_have_waiters = false;
    word_stack_free(&waiter_store);
    word_stack_free(&ephemerons);
    word_stack_free(&pending);
    word_map_clear(&holders);
}
