#include "runtime-glue/libgc/freed.h"

#include "runtime-glue/libgc/client.h"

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
    pthread_mutex_lock(&shared.lock);
    if (VECTOR_PUSH(&shared.lists[buffer], *list))
        *list = (struct freed_list){0};
    pthread_mutex_unlock(&shared.lock);
}

void freed_put(struct client *client, struct object object) {
    const struct page *page = object.page;
    client = client ? client : &unattached;
    struct freed_list *list = &client->freed[page->buffer_index];
    if (unlikely(list->bytes >= LONGEST_LIST_BYTES))
        share(list, page->buffer_index);
    word *words = (word *)object_start(object);
    words[0] = ~list->first;
    words[1] = STAMP ^ (uintptr_t)words;
    *list = (struct freed_list){(uintptr_t)words, list->bytes + page->slot_size};
    client->reuse.freed_bytes += page->slot_size;
    if (unlikely(client->reuse.freed_bytes >= LONGEST_LIST_BYTES))
        flush_counts(client);
}

static bool take_shared(struct freed_list *list, uint32_t buffer) {
    if (!LOAD_RELAXED(shared.lists[buffer].count))
        return false;
    pthread_mutex_lock(&shared.lock);
    if (shared.lists[buffer].count)
        *list = shared.lists[buffer].items[--shared.lists[buffer].count];
    pthread_mutex_unlock(&shared.lock);
    return list->first;
}

void *freed_take(struct client *client, const struct request *request) {
    struct freed_list *list = &client->freed[request->buffer];
    if (!list->first && !take_shared(list, request->buffer))
        return NULL;
    list->bytes -= request->slot_size;
    client->reuse.reused_bytes += request->slot_size;
    return pop(list);
}

#define FOR_EACH_BUFFER(buffer)                                                                    \
    for (uint32_t buffer = kind_first_buffer(0); buffer < kind_first_buffer((int)kind_count);      \
         buffer++)

void freed_share_all(struct client *client) {
    FOR_EACH_BUFFER(buffer)
    if (client->freed[buffer].first) {
        share(&client->freed[buffer], buffer);
        drop(&client->freed[buffer]);
    }
    flush_counts(client);
}

static void drop_own(struct client *client) {
    FOR_EACH_BUFFER(buffer)
    if (client->freed[buffer].first)
        drop(&client->freed[buffer]);
    flush_counts(client);
}

void freed_drop_all(void) {
    FOR_EACH_THREAD (thread)
        drop_own(thread->client);
    drop_own(&unattached);
    FOR_EACH_BUFFER(buffer)
    while (shared.lists[buffer].count)
        drop(&shared.lists[buffer].items[--shared.lists[buffer].count]);
}
