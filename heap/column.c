#include "heap/column.h"

#include "base/metadata.h"

static size_t entry_size(enum column which) {
    return which == COLUMN_FINALIZER ? sizeof(struct finalizer) : sizeof(uint32_t);
}

void *column_ensure(struct page *page, enum column which) {
    void *column = column_peek(page, which);
    if (column)
        return column;
    size_t size = page->slot_count * entry_size(which);
    void *made = metadata_allocate(size);
    if (__atomic_compare_exchange_n(&page->columns[which], &column, made, false, __ATOMIC_ACQ_REL,
                                    __ATOMIC_ACQUIRE))
        return made;
    metadata_free(made, size);
    return column;
}

void column_free(struct page *page, enum column which) {
    if (!page->columns[which])
        return;
    metadata_free(page->columns[which], page->slot_count * entry_size(which));
    page->columns[which] = NULL;
}

/* Pinned objects never move, and waiters are found by the old address. */
bool column_move(struct object from, struct object to) {
    uint32_t *hashes = from.page->columns[COLUMN_HASH];
    struct finalizer *finalizers = from.page->columns[COLUMN_FINALIZER];
    bool has_hash = hashes && hashes[from.index];
    bool has_finalizer = finalizers && finalizers[from.index].function;
    uint32_t *new_hashes = has_hash ? column_ensure(to.page, COLUMN_HASH) : NULL;
    struct finalizer *new_finalizers =
        has_finalizer ? column_ensure(to.page, COLUMN_FINALIZER) : NULL;
    if ((has_hash && !new_hashes) || (has_finalizer && !new_finalizers))
        return false;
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
