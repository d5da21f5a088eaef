#include "base/keyed_list.h"

#include "base/metadata.h"

bool keyed_list_add(struct keyed_list *list, uintptr_t key, uintptr_t first, uintptr_t second) {
    struct word_map_entry *newest = word_map_insert(&list->newest, key);
    struct keyed_entry *entry = newest ? metadata_allocate(sizeof *entry) : NULL;
    if (!entry) {
        if (newest && !newest->value)
            word_map_remove(&list->newest, newest);
        return false;
    }
    *entry = (struct keyed_entry){key,  first,       second,
                                  NULL, list->first, (struct keyed_entry *)newest->value};
    newest->value = (uintptr_t)entry;
    if (list->first)
        list->first->previous = entry;
    list->first = entry;
    return true;
}

struct keyed_entry *keyed_list_find(const struct keyed_list *list, uintptr_t key) {
    const struct word_map_entry *newest = key ? word_map_find(&list->newest, key) : NULL;
    return newest ? (struct keyed_entry *)newest->value : NULL;
}

void keyed_list_remove(struct keyed_list *list, struct keyed_entry *entry) {
    struct word_map_entry *newest = word_map_find(&list->newest, entry->key);
    struct keyed_entry *newer = (struct keyed_entry *)newest->value;
    while (newer != entry && newer->older != entry)
        newer = newer->older;
    if (newer != entry)
        newer->older = entry->older;
    else if (entry->older)
        newest->value = (uintptr_t)entry->older;
    else
        word_map_remove(&list->newest, newest);
    *(entry->previous ? &entry->previous->next : &list->first) = entry->next;
    if (entry->next)
        entry->next->previous = entry->previous;
    metadata_free(entry, sizeof *entry);
}

void keyed_list_free(struct keyed_list *list) {
    FOR_EACH_KEYED (entry, list)
        metadata_free(entry, sizeof *entry);
    metadata_free(list->newest.entries, list->newest.capacity * sizeof *list->newest.entries);
    *list = (struct keyed_list){0};
}
