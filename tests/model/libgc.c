/* The model on libyak-gc.so. */
#include "tests/support/libgc.h"
#include "tests/model/adapter.h"

#include <gc/gc_typed.h>

const struct setting adapter_settings[] = {
    {"YAK_MODE=generational YAK_MIN_HEAP=256k YAK_GROWTH_PERCENT=10 YAK_REGION_LIMIT=64k", 40000,
     0},
    {"YAK_IGNORE_EPOCHS=1 YAK_MIN_HEAP=256k YAK_GROWTH_PERCENT=10 YAK_CONCURRENT_FROM=1 "
     "YAK_GC_THREADS=2",
     40000, 0},
    {"YAK_IGNORE_EPOCHS=1 YAK_VERIFY=1 YAK_STRESS=40 YAK_CONCURRENT_FROM=1", 8000, 0},
    {"YAK_MODE=auto YAK_GC_THREADS=4 YAK_STRESS=200 YAK_CONCURRENT_FROM=1", 40000, 0},
    {"YAK_MODE=full YAK_PAGE_SIZE=512k YAK_MIN_HEAP=256k YAK_GROWTH_PERCENT=10", 20000, 0},
    {"YAK_MODE=generational YAK_VERIFY=1 YAK_STRESS=40", 8000, 0},
};
const size_t adapter_setting_count = sizeof adapter_settings / sizeof adapter_settings[0];

static GC_descr descriptor;
static int tagged_kind;
static GC_hidden_pointer *watches;

static struct GC_ms_entry *mark_tagged(GC_word *address, struct GC_ms_entry *top,
                                       struct GC_ms_entry *limit, GC_word environment) {
    struct object *object = (struct object *)address;
    (void)environment;
    for (size_t i = 0; i < EDGES; i++)
        if (object->words[i] % 8 == TAG)
            top = GC_MARK_AND_PUSH((void *)(object->words[i] - TAG), top, limit, NULL);
    return top;
}

/* Without interior pointers, no stamp can pass for a reference. */
struct object **adapter_start(size_t shared_count, size_t watch_count) {
    GC_set_all_interior_pointers(0);
    GC_INIT();
    descriptor = GC_make_descriptor(&(GC_word){7 << sizeof(struct object) / sizeof(GC_word)}, 8);
    tagged_kind =
        (int)GC_new_kind(GC_new_free_list(), GC_MAKE_PROC(GC_new_proc(mark_tagged), 0), 0, 1);
    watches = calloc(watch_count, sizeof *watches);
    return GC_malloc_uncollectable(shared_count * sizeof(void *));
}

void adapter_fail_every(unsigned interval) {
    EXPECT(!interval);
}

bool adapter_was_exercised(void) {
    return (yak_get_stats().escaped_bytes || getenv("YAK_IGNORE_EPOCHS")) &&
           yak_get_stats().major_count > 2;
}

struct launch {
    void (*body)(struct object **roots);
    size_t count;
    struct object *roots[];
};

static void *run(void *context) {
    struct launch *launch = context;
    GC_add_roots(launch->roots, launch->roots + launch->count);
    launch->body(launch->roots);
    GC_remove_roots(launch->roots, launch->roots + launch->count);
    free(launch);
    return NULL;
}

pthread_t adapter_spawn(void (*body)(struct object **roots), size_t root_count) {
    struct launch *launch = calloc(1, sizeof *launch + root_count * sizeof(void *));
    *launch = (struct launch){body, root_count};
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, run, launch) == 0);
    return thread;
}

struct object *adapter_new(enum kind kind, size_t word_count, uint64_t how) {
    size_t size = sizeof(struct object) + word_count * sizeof(uintptr_t);
    if (kind == SPECIAL)
        return GC_malloc_explicitly_typed(size, descriptor);
    if (kind == TAGGED)
        return GC_generic_malloc(size, tagged_kind);
    if (how == 0)
        return GC_realloc(GC_malloc(size / 3), size);
    return how == 1 ? memset(GC_malloc_many(size), 0, sizeof(void *)) : GC_malloc(size);
}

void adapter_make_garbage(size_t size, uint64_t how) {
    size = how ? size / 16 : size * 16;
    void *garbage = memset(how & 1 ? GC_malloc_atomic(size) : GC_malloc(size), 0x55, size);
    if (how < 6)
        GC_free(garbage);
}

void adapter_store(uintptr_t *slot, uintptr_t value, uint64_t how) {
    (void)how;
    __atomic_store_n(slot, value, __ATOMIC_RELEASE);
}

void adapter_copy(uintptr_t *to, const uintptr_t *from, size_t count) {
    memmove(to, from, count * sizeof *to);
}

void adapter_collect(bool is_major) {
    is_major ? GC_gcollect() : (void)GC_collect_a_little();
}

yak_epoch adapter_start_epoch(void) {
    return yak_epoch_start("random");
}

bool adapter_watch(size_t number, struct object *object) {
    watches[number] = GC_HIDE_POINTER(object);
    return GC_general_register_disappearing_link((void **)&watches[number], object) == GC_SUCCESS;
}

const struct object *adapter_watched(size_t number) {
    return watches[number] ? GC_REVEAL_POINTER(watches[number]) : NULL;
}

bool adapter_finalize(struct object *object, void (*finalizer)(void *object, void *data)) {
    GC_register_finalizer_no_order(object, finalizer, NULL, NULL, NULL);
    return true;
}

/* Nothing moves. */
uint32_t adapter_hash(const struct object *object) {
    return (uint32_t)((uintptr_t)object >> 4);
}

uintptr_t adapter_pin(struct object *object) {
    struct object **holder = GC_malloc_uncollectable(sizeof(void *));
    *holder = object;
    return hide(holder);
}

struct object *adapter_unpin(uintptr_t pin) {
    struct object **holder = (struct object **)hide((void *)pin);
    struct object *object = *holder;
    GC_free(holder);
    return object;
}

/* libgc has none. */
uintptr_t adapter_new_ephemeron(struct object *key, struct object *value) {
    (void)key, (void)value;
    return 0;
}

struct object *adapter_open_ephemeron(uintptr_t ephemeron, struct object **value) {
    (void)ephemeron;
    return *value = NULL;
}
