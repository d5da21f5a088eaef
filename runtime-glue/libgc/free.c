#include "runtime-glue/libgc/free.h"

#include "base/os.h"
#include "gc/background.h"
#include "gc/concurrent.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/print.h"
#include "stackscan/world.h"

#include <string.h>

/* ---- The free lists ---- */

/* A list that grows beyond this goes to any thread that wants it. */
#define LONGEST_LIST_BYTES (256 * KIB)
#define STAMP UINT64_C(0xf4eef4eef4eef4ee)

static struct {
    pthread_mutex_t lock;
    VECTOR(struct freed_list) lists[KIND_BUFFER_LIMIT];
} shared = {.lock = PTHREAD_MUTEX_INITIALIZER};

static struct client unattached;
static struct reuse totals;

void freed_count(struct reuse bytes) {
    ADD_RELAXED(totals.freed_bytes, bytes.freed_bytes);
    ADD_RELAXED(totals.reused_bytes, bytes.reused_bytes);
}

static void flush_counts(struct client *client) {
    freed_count(client->reuse);
    client->reuse = (struct reuse){0};
}

struct reuse freed_totals(void) {
    struct reuse own = this_thread ? this_thread->client->reuse : (struct reuse){0};
    return (struct reuse){LOAD_RELAXED(totals.freed_bytes) + own.freed_bytes,
                          LOAD_RELAXED(totals.reused_bytes) + own.reused_bytes};
}

bool freed_is_stamped(const void *object) {
    return ((const word *)object)[1] == (STAMP ^ (uintptr_t)object);
}

static void *pop(struct freed_list *list) {
    word *object = (word *)list->first;
    list->first = ~object[0];
    object[0] = object[1] = 0;
    return object;
}

/* The program's mark and disclaim procedures must not meet a link. */
static void drop(struct freed_list *list) {
    const struct kind *kind = list->first ? kind_of(page_of(list->first)) : NULL;
    while (list->first && (kind->shape.kind == SHAPE_CALLBACK || kind->disclaim))
        pop(list);
    *list = (struct freed_list){0};
}

static void share(struct freed_list *list, uint32_t buffer) {
    leaf_lock(&shared.lock);
    if (VECTOR_PUSH(&shared.lists[buffer], *list))
        *list = (struct freed_list){0};
    leaf_unlock(&shared.lock);
}

void freed_put(struct client *client, struct object object) {
    ASSERT(pauses_are_excluded());
    const struct page *page = object.page;
    client = client ? client : &unattached;
    struct freed_list *list = &client->freed[page->buffer_index];
    if (unlikely(list->bytes >= LONGEST_LIST_BYTES))
        share(list, page->buffer_index);
    attributes_forget_backtraces(object, 1);
    word *words = (word *)object_start(object);
    words[0] = ~list->first;
    words[1] = STAMP ^ (uintptr_t)words;
    *list = (struct freed_list){(uintptr_t)words, list->bytes + page->cell_size};
    client->reuse.freed_bytes += page->cell_size;
    if (unlikely(client->reuse.freed_bytes >= LONGEST_LIST_BYTES))
        flush_counts(client);
}

static bool take_shared(struct freed_list *list, uint32_t buffer) {
    if (!LOAD_RELAXED(shared.lists[buffer].count))
        return false;
    leaf_lock(&shared.lock);
    if (shared.lists[buffer].count)
        *list = shared.lists[buffer].items[--shared.lists[buffer].count];
    leaf_unlock(&shared.lock);
    return list->first;
}

void *freed_take(struct client *client, const struct request *request) {
    ASSERT(pauses_are_excluded());
    struct freed_list *list = &client->freed[request->buffer_index];
    if (!list->first && !take_shared(list, request->buffer_index))
        return NULL;
    list->bytes -= request->cell_size;
    client->reuse.reused_bytes += request->cell_size;
    return pop(list);
}

#define FOR_EACH_BUFFER(buffer)                                                                    \
    for (uint32_t buffer = kind_first_buffer(0); buffer < kind_first_buffer((int)kind_count);      \
         buffer++)

void freed_share_all(struct client *client) {
    FOR_EACH_BUFFER (buffer)
        if (client->freed[buffer].first) {
            share(&client->freed[buffer], buffer);
            drop(&client->freed[buffer]);
        }
    flush_counts(client);
}

static void drop_own(struct client *client) {
    FOR_EACH_BUFFER (buffer)
        if (client->freed[buffer].first)
            drop(&client->freed[buffer]);
    flush_counts(client);
}

void freed_drop_all(void) {
    ASSERT(world_is_stopped);
    FOR_EACH_THREAD (thread)
        drop_own(thread->client);
    drop_own(&unattached);
    FOR_EACH_BUFFER (buffer)
        while (shared.lists[buffer].count)
            drop(&shared.lists[buffer].items[--shared.lists[buffer].count]);
}

/* ---- GC_free ---- */

static NOINLINE void free_large(struct object object) {
    PRESERVE_ERRNO;
    const char *start = object.page->start; /* keeps it from a cycle while this waits */
    world_lock();
    finalizers_forget((uintptr_t)start);
    if (uncollectable_is_pinned(object))
        uncollectable_set_pinned(object, false);
    freed_count((struct reuse){.freed_bytes = page_bytes(object.page)});
    concurrent_hold();
    concurrent_forget_large(object.page);
    allocator_free_large(object.page);
    concurrent_release();
    world_unlock();
    background_notice_free_pages();
}

/* With pauses excluded. */
ALWAYS_INLINE void free_small(struct thread *self, struct object object) {
    const struct page *page = object.page;
    if (unlikely(uncollectable_is_pinned(object)))
        uncollectable_set_pinned(object, false);
    if (page->cell_size > GRANULE &&
        (page->shape->kind != SHAPE_OPAQUE || kind_of(page)->is_cleared))
        memset(object_start(object) + GRANULE, 0, page->cell_size - GRANULE);
    freed_put(self ? self->client : NULL, object);
}

void free_object(struct thread *self, struct object object) {
    if (page_is_large(object.page)) {
        free_large(object);
        return;
    }
    no_pause_enter(self);
    free_small(self, object);
    no_pause_leave(self);
}

/* Returns NULL, or a warning. */
ALWAYS_INLINE const char *fault_in(const void *pointer, struct object object) {
    if (unlikely(!object.page || object_start(object) != pointer))
        return "ignoring the free of %p, which is not the start of an object";
    return unlikely(freed_is_stamped(pointer)) ? "ignoring a second free of %p" : NULL;
}

/* A cycle changes what heap_find reads, so pauses are excluded for the look-up too. Any thread may
 * free, and is not attached for it. */
void GC_free(void *pointer) {
    if (!pointer)
        return;
    struct thread *self = this_thread;
    world_exclude_pauses();
    struct object object = heap_find((uintptr_t)pointer);
    const char *fault = fault_in(pointer, object);
    bool is_small = !fault && !page_is_large(object.page);
    if (likely(is_small))
        free_small(self, object);
    world_allow_pauses();
    if (unlikely(fault))
        print_warning(fault, (GC_word)pointer);
    else if (!is_small)
        free_large(object);
    GC_reachable_here(pointer);
}
