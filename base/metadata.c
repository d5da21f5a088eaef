#include "base/metadata.h"

#include "base/compiler.h"
#include "base/locks.h"
#include "base/os.h"

#include <string.h>

/* Blocks are powers of two, cut from chunks and kept for reuse. Larger ones are mapped singly. */
enum {
    SMALLEST_SHIFT = 6,
    LARGEST_SHIFT = 17,
    POISON = 0xdb,
    CHUNK_SIZE = 256 << 10
};

struct free_block {
    struct free_block *next;
};

static struct {
    pthread_mutex_t lock;
    struct free_block *free[LARGEST_SHIFT + 1];
    char *chunk;
    size_t chunk_left;
} store = {.lock = PTHREAD_MUTEX_INITIALIZER};

static unsigned shift_for(size_t size) {
    return size <= 1U << SMALLEST_SHIFT ? SMALLEST_SHIFT : floor_log2(size - 1) + 1;
}

static void *cut_from_chunk(size_t size) {
    if (store.chunk_left < size) {
        char *chunk = os_map(CHUNK_SIZE);
        if (!chunk)
            return NULL;
        store.chunk = chunk;
        store.chunk_left = CHUNK_SIZE;
    }
    store.chunk_left -= size;
    return store.chunk + store.chunk_left;
}

void *metadata_allocate(size_t size) {
    unsigned shift = shift_for(size);
    if (shift > LARGEST_SHIFT)
        return os_map(size);
    leaf_lock(&store.lock);
    struct free_block *reused = store.free[shift];
    if (reused)
        store.free[shift] = reused->next;
    void *block = reused ? reused : cut_from_chunk((size_t)1 << shift);
    leaf_unlock(&store.lock);
    if (reused)
        memset(block, 0, size);
    return block;
}

void metadata_free(void *block, size_t size) {
    if (!block)
        return;
    unsigned shift = shift_for(size);
    if (shift > LARGEST_SHIFT) {
        os_unmap(block, size);
        return;
    }
    if (IS_CHECKED) /* so that a later use fails at once */
        memset(block, POISON, size);
    struct free_block *freed = block;
    leaf_lock(&store.lock);
    freed->next = store.free[shift];
    store.free[shift] = freed;
    leaf_unlock(&store.lock);
}

/* ---- Vectors ---- */

void *vector_grow(void *items, size_t *capacity, size_t needed, size_t item_size) {
    size_t grown_capacity = max_size(max_size(needed, 2 * *capacity), 8);
    void *grown = metadata_allocate(grown_capacity * item_size);
    if (!grown)
        return items;
    if (items)
        memcpy(grown, items, *capacity * item_size);
    metadata_free(items, *capacity * item_size);
    *capacity = grown_capacity;
    return grown;
}
