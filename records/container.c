#include "records/container.h"
#include "records/arithmetic.h"

#include <stdlib.h>

static void empty(struct contents *contents) {
    for (struct yak_cursor *cursor; (cursor = contents->cursors); cursor_free(cursor))
        contents->cursors = cursor->next;
    shuffle_clear(&contents->shuffle);
    store_clear(&contents->store);
    free(contents->draft.bytes);
    contents->draft = (struct draft){0};
    contents->is_freed = true;
}

/* Another finalizer may still be using a dead container. So contents are reused but never freed,
 * and whoever locks them checks that they are still the container's. */
static struct {
    pthread_mutex_t lock;
    struct contents *first;
} spares = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void lock_spares(void) {
    pthread_mutex_lock(&spares.lock);
}

static void unlock_spares(void) {
    pthread_mutex_unlock(&spares.lock);
}

static void give_contents(struct contents *contents) {
    lock_spares();
    contents->next_spare = spares.first;
    spares.first = contents;
    unlock_spares();
}

static struct contents *take_contents(void) {
    lock_spares();
    struct contents *contents = spares.first;
    spares.first = contents ? contents->next_spare : NULL;
    unlock_spares();
    if (!contents && (contents = allocate(1, sizeof *contents)))
        contents->lock = (pthread_mutex_t)PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
    return contents;
}

__attribute__((constructor)) static void prepare_for_forks(void) {
    pthread_atfork(lock_spares, unlock_spares, unlock_spares);
}

/* An open facade may be that finalizer's, so it gets until the container is next found dead. */
static void finalize(void *object, void *has_waited) {
    yak_container *container = object;
    struct contents *contents = container->contents;
    bool is_locked = pthread_mutex_lock(&contents->lock) == 0;
    bool waits = !is_locked || (contents->cursors && !has_waited);
    if (!waits) {
        __atomic_store_n(&container->contents, NULL, __ATOMIC_RELAXED);
        empty(contents);
    }
    if (is_locked)
        pthread_mutex_unlock(&contents->lock);
    if (waits)
        yak_set_finalizer(container, finalize, contents);
    else
        give_contents(contents);
}

static bool check_options(const yak_schema *schema, const yak_container_options *options,
                          struct key *key) {
    if (!schema_can_flatten(schema))
        return false;
    if (!bytes_are_zero(options->reserved, sizeof options->reserved))
        return fail("the reserved bytes of its options are not zero");
    if (!options->key)
        return !options->combine || fail("records cannot be combined without a key");
    if (options->in_columns)
        return fail("a shuffle buffer cannot be in columns");
    if (options->combine && schema->top.size_class == YAK_VARIABLE)
        return fail("field %s may change its size, so records cannot be combined in place. If it "
                    "cannot, make it init_only",
                    schema->to_blame);
    return key_find(key, schema, options->key);
}

static struct contents *new_contents(const yak_schema *schema,
                                     const yak_container_options *options) {
    struct key key = {0};
    struct contents *contents = check_options(schema, options, &key) ? take_contents() : NULL;
    if (!contents)
        return NULL;
    contents->is_explicit = options->is_explicit;
    contents->is_shuffle = options->key;
    contents->is_freed = false;
    __atomic_store_n(&contents->is_sealed, false, __ATOMIC_RELAXED);
    contents->store = (struct store){schema, .in_columns = options->in_columns};
    contents->shuffle.batch =
        (struct batch){key, options->combine, .store = {schema, .keeps_pins = true}};
    return contents;
}

static const yak_type *container_type(void) {
    static const yak_type *type;
    if (!__atomic_load_n(&type, __ATOMIC_ACQUIRE))
        __atomic_store_n(
            &type,
            yak_define(&(yak_layout){.name = "yak_container", .size = sizeof(yak_container)}),
            __ATOMIC_RELEASE);
    return __atomic_load_n(&type, __ATOMIC_ACQUIRE);
}

yak_container *yak_container_new(const yak_schema *schema, const yak_container_options *options) {
    static const yak_container_options defaults;
    struct contents *contents = new_contents(schema, options ? options : &defaults);
    if (failure_report_unless(contents, "make a container") != 0)
        return NULL;
    const yak_type *type = container_type();
    yak_container *container = type ? yak_new(type) : NULL;
    if (!container || yak_set_finalizer(container, finalize, NULL) != 0) {
        give_contents(contents);
        return NULL;
    }
    container->contents = contents;
    return !contents->is_explicit || yak_pin(container) == 0 ? container : NULL;
}

struct contents *container_enter(yak_container *container) {
    struct contents *contents =
        container ? __atomic_load_n(&container->contents, __ATOMIC_RELAXED) : NULL;
    if (contents && pthread_mutex_lock(&contents->lock) != 0) {
        fail("this thread is in another call on the container");
        return NULL;
    }
    if (contents && __atomic_load_n(&container->contents, __ATOMIC_RELAXED) && !contents->is_freed)
        return contents;
    if (contents)
        pthread_mutex_unlock(&contents->lock);
    fail("the container %s", container ? "has been freed" : "is NULL");
    return NULL;
}

int container_leave(yak_container *container, struct contents *contents, bool has_succeeded,
                    const char *action) {
    if (contents)
        pthread_mutex_unlock(&contents->lock);
    yak_keep(container);
    return has_succeeded ? 0 : failure_report_unless(false, action);
}

static bool is_open(const struct contents *contents) {
    return contents && (!__atomic_load_n(&contents->is_sealed, __ATOMIC_RELAXED) ||
                        fail("the container is sealed"));
}

static void shrink_draft(struct contents *contents, size_t most) {
    if (contents->draft.capacity > most) {
        free(contents->draft.bytes);
        contents->draft = (struct draft){0};
    }
}

static bool add(struct contents *contents, const void *object) {
    struct draft *draft = &contents->draft;
    if (!convert_pack(contents->store.schema, object, draft))
        return false;
    bool is_added = contents->is_shuffle
                        ? shuffle_add(&contents->shuffle, draft->bytes, draft->size)
                        : store_add(&contents->store, draft->bytes, draft->size) != NULL;
    /* A record beyond the container's share is not left pinned. A failure here loses nothing. */
    if (is_added && draft->size > SMALLEST_PAGE_BYTES && draft->size > store_fair_page_size()) {
        if (contents->is_shuffle)
            shuffle_cut_run(&contents->shuffle);
        else
            store_close_page(&contents->store);
        shrink_draft(contents, 0);
    }
    return is_added;
}

int yak_container_add(yak_container *container, const void *object) {
    struct contents *contents = container_enter(container);
    bool is_added = is_open(contents) && add(contents, object);
    if (contents)
        shrink_draft(contents, 2 * PAGE_BYTES);
    return container_leave(container, contents, is_added, "add a record");
}

static bool can_lend(const struct contents *from) {
    if (!from)
        return false;
    if (from->cursors && from->cursors->flags & YAK_CONSUME)
        return fail("a facade is consuming the other container");
    return from->is_sealed || fail("the other container is not sealed");
}

static bool may_be_open(const yak_container *container) {
    const struct contents *contents =
        container ? __atomic_load_n(&container->contents, __ATOMIC_RELAXED) : NULL;
    return !contents || is_open(contents);
}

static bool can_borrow(const struct contents *to, const struct store *from) {
    if (!is_open(to))
        return false;
    return (!to->is_shuffle && to->store.schema == from->schema &&
            to->store.in_columns == from->in_columns) ||
           fail("only a cache of the same schema and layout can take them");
}

/* A sealed one is locked first and an open one second, so no two threads wait for each other. */
int yak_container_share(yak_container *cache, yak_container *sealed) {
    struct contents *from = container_enter(sealed);
    struct contents *to = can_lend(from) && may_be_open(cache) ? container_enter(cache) : NULL;
    bool is_shared = to && can_borrow(to, &from->store) && store_share(&to->store, &from->store);
    container_leave(cache, to, true, NULL);
    return container_leave(sealed, from, is_shared, "share pages");
}

int yak_container_seal(yak_container *container) {
    struct contents *contents = container_enter(container);
    bool is_sealed = is_open(contents) &&
                     (contents->is_shuffle ? shuffle_finish(&contents->shuffle, &contents->store)
                                           : store_close_page(&contents->store));
    if (is_sealed) {
        __atomic_store_n(&contents->is_sealed, true, __ATOMIC_RELAXED);
        shrink_draft(contents, 0);
    }
    return container_leave(container, contents, is_sealed, "seal a container");
}

int yak_container_free(yak_container *container) {
    struct contents *contents = container_enter(container);
    bool is_freed = contents && (!contents->cursors || fail("a facade is open on it"));
    bool was_pinned = is_freed && contents->is_explicit;
    if (is_freed)
        empty(contents);
    int result = container_leave(container, contents, is_freed, "free a container");
    return was_pinned ? yak_unpin(container) : result;
}

static void add_up(yak_container_stats *stats, const struct store *store) {
    stats->count += store->count;
    stats->bytes += store->bytes;
    for (size_t i = 0; i < store->shelf_count; i++)
        if (__atomic_load_n(&store->shelves[i].page->bytes, __ATOMIC_RELAXED))
            stats->resident_bytes += store->shelves[i].page->capacity;
}

/* Deca's phased refinement: no record of a sealed container can change its size. */
static yak_size_class class_of(const struct contents *contents) {
    const struct store *store = &contents->store;
    if (!contents->is_sealed)
        return store->schema->top.size_class;
    return store->least_size == store->most_size ? YAK_STATIC_FIXED : YAK_RUNTIME_FIXED;
}

yak_container_stats yak_container_get_stats(yak_container *container) {
    yak_container_stats stats = {0};
    struct contents *contents = container_enter(container);
    bool can_tell = contents && (!contents->cursors || !(contents->cursors->flags & YAK_CONSUME) ||
                                 fail("a facade is consuming it"));
    if (can_tell) {
        add_up(&stats, &contents->store);
        add_up(&stats, &contents->shuffle.batch.store);
        for (size_t i = 0; i < contents->shuffle.run_count; i++)
            add_up(&stats, &contents->shuffle.runs[i]);
        stats.size_class = class_of(contents);
    }
    container_leave(container, contents, can_tell, "describe a container");
    return stats;
}
