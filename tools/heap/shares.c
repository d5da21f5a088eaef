#include "tools/heap/shares.h"

#include <stdlib.h>
#include <string.h>

void heap_shares_add(struct heap_shares *shares, struct heap_share share) {
    uint32_t number = map_get(&shares->by_name, (uintptr_t)share.name.calls[0], 0);
    if (!number) {
        LIST_PUSH(&shares->list, share);
        map_set(&shares->by_name, (uintptr_t)share.name.calls[0], 0, (uint32_t)shares->list.count);
        return;
    }
    struct heap_share *sum = &shares->list.items[number - 1];
    sum->bytes += share.bytes;
    sum->objects += share.objects;
    for (size_t i = 1; i < SITE_CALLS; i++)
        if (sum->name.calls[i] != share.name.calls[i] || !sum->name.calls[i - 1])
            sum->name.calls[i] = NULL;
}

static int compare_shares(const void *a, const void *b) {
    const struct heap_share *left = a;
    const struct heap_share *right = b;
    if (left->bytes != right->bytes)
        return left->bytes < right->bytes ? 1 : -1;
    return strcmp(left->name.calls[0], right->name.calls[0]);
}

void heap_shares_sort(struct heap_shares *shares) {
    map_free(&shares->by_name);
    if (shares->list.count)
        qsort(shares->list.items, shares->list.count, sizeof(struct heap_share), compare_shares);
    while (shares->list.count && shares->list.items[shares->list.count - 1].bytes <= 0)
        shares->list.count--;
}
