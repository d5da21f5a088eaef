#include "stackscan/ranges.h"

struct range {
    uintptr_t key, low, high;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static VECTOR(struct range) ranges;
static size_t count; /* a copy, for those who hold no lock */

static void unlock(void) {
    STORE_RELAXED(count, ranges.count);
    pthread_mutex_unlock(&lock);
}

size_t ranges_count(void) {
    return LOAD_RELAXED(count);
}

bool ranges_add(uintptr_t key, uintptr_t low, uintptr_t high) {
    pthread_mutex_lock(&lock);
    bool is_added = VECTOR_PUSH(&ranges, ((struct range){key, low, high}));
    unlock();
    return is_added;
}

bool ranges_remove(uintptr_t key) {
    pthread_mutex_lock(&lock);
    size_t after = ranges.count;
    while (after && ranges.items[after - 1].key != key)
        after--;
    if (after)
        ranges.items[after - 1] = ranges.items[--ranges.count];
    unlock();
    return after;
}

void ranges_remove_within(uintptr_t low, uintptr_t high) {
    pthread_mutex_lock(&lock);
    for (size_t i = ranges.count; i--;)
        if (ranges.items[i].key - low < high - low)
            ranges.items[i] = ranges.items[--ranges.count];
    unlock();
}

void ranges_each(address_range_fn *visit, void *context) {
    if (!ranges_count())
        return;
    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < ranges.count; i++)
        visit(ranges.items[i].low, ranges.items[i].high, context);
    pthread_mutex_unlock(&lock);
}

bool ranges_contain(uintptr_t address) {
    pthread_mutex_lock(&lock);
    bool is_found = false;
    for (size_t i = 0; !is_found && i < ranges.count; i++)
        is_found = address >= ranges.items[i].low && address < ranges.items[i].high;
    pthread_mutex_unlock(&lock);
    return is_found;
}
