#include "heap/attributes.h"

#include "base/metadata.h"

static size_t entry_size(enum attribute which) {
    if (which == ATTRIBUTE_BACKTRACE)
        return sizeof(backtrace_id);
    return which == ATTRIBUTE_FINALIZER ? sizeof(struct finalizer) : sizeof(uint32_t);
}

void *attributes_ensure(struct page *page, enum attribute which) {
    void *column = attributes_peek(page, which);
    if (column)
        return column;
    size_t size = page->cell_count * entry_size(which);
    void *made = metadata_allocate(size);
    if (__atomic_compare_exchange_n(&page->attributes[which], &column, made, false,
                                    __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
        return made;
    metadata_free(made, size);
    return column;
}

void attributes_free(struct page *page, enum attribute which) {
    if (!page->attributes[which])
        return;
    metadata_free(page->attributes[which], page->cell_count * entry_size(which));
    page->attributes[which] = NULL;
}

void attributes_set_backtrace(struct object object, backtrace_id id) {
    backtrace_id *ids = attributes_ensure(object.page, ATTRIBUTE_BACKTRACE);
    if (ids)
        ids[object.index] = id;
}

/* Pinned objects never move, and waiters are found by the old address. */
bool attributes_move(struct object from, struct object to) {
    ASSERT(from.page->cycle && !to.page->cycle);
    uint32_t *hashes = from.page->attributes[ATTRIBUTE_HASH];
    struct finalizer *finalizers = from.page->attributes[ATTRIBUTE_FINALIZER];
    bool has_hash = hashes && hashes[from.index];
    bool has_finalizer = finalizers && finalizers[from.index].function;
    uint32_t *new_hashes = has_hash ? attributes_ensure(to.page, ATTRIBUTE_HASH) : NULL;
    struct finalizer *new_finalizers =
        has_finalizer ? attributes_ensure(to.page, ATTRIBUTE_FINALIZER) : NULL;
    if ((has_hash && !new_hashes) || (has_finalizer && !new_finalizers))
        return false;
    attributes_forget_backtraces(to, 1);
    if (attributes_backtrace(from))
        attributes_set_backtrace(to, attributes_backtrace(from));
    if (has_hash) {
        new_hashes[to.index] = hashes[from.index];
        hashes[from.index] = 0;
    }
    if (has_finalizer) {
        new_finalizers[to.index] = finalizers[from.index];
        finalizers[from.index] = (struct finalizer){0};
    }
    return true;
}
