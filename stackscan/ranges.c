#include "stackscan/ranges.h"

#include "base/keyed_list.h"
#include "base/locks.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct keyed_list ranges; /* each from `first` to before `second` */

bool ranges_add(uintptr_t key, uintptr_t low, uintptr_t high) {
    leaf_lock(&lock);
    bool is_added = keyed_list_add(&ranges, key, low, high);
    leaf_unlock(&lock);
    return is_added;
}

bool ranges_remove(uintptr_t key) {
    leaf_lock(&lock);
    struct keyed_entry *range = keyed_list_find(&ranges, key);
    bool is_found = range;
    if (range)
        keyed_list_remove(&ranges, range);
    leaf_unlock(&lock);
    return is_found;
}

void ranges_remove_within(uintptr_t low, uintptr_t high) {
    leaf_lock(&lock);
    FOR_EACH_KEYED (range, &ranges)
        if (range->key - low < high - low)
            keyed_list_remove(&ranges, range);
    leaf_unlock(&lock);
}

void ranges_each(address_range_fn *visit, void *context) {
    leaf_lock(&lock);
    FOR_EACH_KEYED (range, &ranges)
        visit(range->first, range->second, context);
    leaf_unlock(&lock);
}

bool ranges_contain(uintptr_t address) {
    leaf_lock(&lock);
    const struct keyed_entry *range = ranges.first;
    while (range && address - range->first >= excess_of(range->second, range->first))
        range = range->next;
    leaf_unlock(&lock);
    return range;
}
