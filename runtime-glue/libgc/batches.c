/* Lists of objects, for programs that allocate inline. */
#include "runtime-glue/libgc/allocate.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/start.h"
#include "stackscan/world.h"

/* A list's objects survive a cycle unused, so lists start short. */
enum {
    SHORTEST_BATCH = 256,
    MOST_DOUBLINGS = 4
};

/* Links the objects that the buffer has at hand, up to `bytes` of them, behind `last`. */
static void extend(struct buffer *buffer, void **last, size_t slot_size, size_t bytes) {
    while (bytes && (buffer->cursor != buffer->limit || allocator_advance(buffer))) {
        uintptr_t at = buffer->cursor;
        size_t length = min_size(buffer->limit - at, bytes);
        for (uintptr_t end = at + length; at < end; at += slot_size) {
            *last = (void *)at;
            last = (void **)at;
        }
        buffer->cursor = at;
        bytes -= length;
    }
}

/* False if a pause has emptied the list already, as a program's mark procedure may. */
static bool try_batch(size_t size, int number, unsigned doublings, void **head) {
    void **first = allocate_exactly(size, number);
    const struct kind *kind = kind_numbered(number);
    if (!first || size > heap.page_size / 2 || kind->is_uncollectable) {
        if (first)
            *first = NULL;
        *head = first;
        return true;
    }
    struct thread *self = this_thread;
    struct request request = allocate_request(kind, size ? size - 1 : 0);
    no_pause_enter(self);
    *first = NULL;
    extend(&self->allocator.buffers[request.buffer], first, request.slot_size,
           (size_t)SHORTEST_BATCH << doublings);
    *head = first; /* before a cycle can miss the links of objects that it does not scan */
    no_pause_leave(self);
    return LOAD_RELAXED(*head);
}

/* The caller takes an empty list to mean that memory has run out. */
static void allocate_batch(size_t size, int number, unsigned doublings, void **head) {
    while (!try_batch(size, number, doublings, head)) {
    }
}

void GC_generic_malloc_many(size_t size, int kind, void **head) {
    struct client *client = start_require_thread()->client;
    size_t granules = size / GC_GRANULE_BYTES;
    unsigned doublings = MOST_DOUBLINGS;
    if ((unsigned)kind <= KIND_NORMAL && granules < INLINE_LIST_COUNT) {
        struct batch_site *site = &client->batch_sites[kind][granules];
        site->head = head;
        doublings = site->refills < MOST_DOUBLINGS ? site->refills++ : MOST_DOUBLINGS;
    }
    allocate_batch(size, kind, doublings, head);
}

void *GC_malloc_many(size_t size) {
    start_require_thread();
    void *head;
    size_t spare = size < SIZE_MAX ? LOAD_RELAXED(displacements_size_bias) + 1 : 0;
    allocate_batch(size + spare, KIND_NORMAL, MOST_DOUBLINGS, &head);
    return head;
}

void yak_drop_free_lists(void) {
    struct client *client = start_require_thread()->client;
    for (size_t kind = 0; kind <= KIND_NORMAL; kind++)
        for (size_t granules = 0; granules < INLINE_LIST_COUNT; granules++) {
            struct batch_site *site = &client->batch_sites[kind][granules];
            if (site->head)
                *site->head = NULL;
            *site = (struct batch_site){0};
        }
}
