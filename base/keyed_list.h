/* A list of pairs of words in metadata memory, from which an entry is removed by its key in
 * constant time. Several may have the same key. All zeros is an empty list. */
#pragma once

#include "base/word_map.h"

#include <stdbool.h>

struct keyed_entry {
    uintptr_t key, first, second;
    struct keyed_entry *previous, *next;
    struct keyed_entry *older; /* with the same key */
};

struct keyed_list {
    struct keyed_entry *first;
    struct word_map newest; /* from each key to an entry */
};

/* The body may remove `each`. */
#define FOR_EACH_KEYED(each, list)                                                                 \
    for (struct keyed_entry *each = (list)->first, *each##_next;                                   \
         (each) && (each##_next = (each)->next, true); (each) = each##_next)

/* `key` is not 0. False when there is no memory. */
bool keyed_list_add(struct keyed_list *list, uintptr_t key, uintptr_t first, uintptr_t second);

/* The newest entry with that key, or NULL. */
struct keyed_entry *keyed_list_find(const struct keyed_list *list, uintptr_t key);

void keyed_list_remove(struct keyed_list *list, struct keyed_entry *entry);
void keyed_list_free(struct keyed_list *list);
