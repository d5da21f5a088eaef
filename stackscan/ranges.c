#include "stackscan/ranges.h"
#include "base/locks.h"

struct range {
    uintptr_t key, low, high;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static VECTOR(struct range) ranges;

bool ranges_add(uintptr_t key, uintptr_t low, uintptr_t high) {
    leaf_lock(&lock);
    bool is_added = VECTOR_PUSH(&ranges, ((struct range){key, low, high}));
    leaf_unlock(&lock);
    return is_added;
}

bool ranges_remove(uintptr_t key) {
    leaf_lock(&lock);
    size_t after = ranges.count;
    while (after && ranges.items[after - 1].key != key)
        after--;
    if (after)
        ranges.items[after - 1] = ranges.items[--ranges.count];
    leaf_unlock(&lock);
    return after;
}

void ranges_remove_within(uintptr_t low, uintptr_t high) {
    leaf_lock(&lock);
    for (size_t i = ranges.count; i--;)
        if (ranges.items[i].key - low < high - low)
            ranges.items[i] = ranges.items[--ranges.count];
    leaf_unlock(&lock);
}

void ranges_each(address_range_fn *visit, void *context) {
    leaf_lock(&lock);
    for (size_t i = 0; i < ranges.count; i++)
        visit(ranges.items[i].low, ranges.items[i].high, context);
    leaf_unlock(&lock);
}

bool ranges_contain(uintptr_t address) {
    leaf_lock(&lock);
    bool is_found = false;
    for (size_t i = 0; !is_found && i < ranges.count; i++)
        is_found = address >= ranges.items[i].low && address < ranges.items[i].high;
    leaf_unlock(&lock);
    return is_found;
}
