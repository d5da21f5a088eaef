/* The model on libyak. */
#include "tests/support/native.h"
#include "base/options.h"
#include "tests/model/adapter.h"

#include <stdlib.h>

const struct setting adapter_settings[] = {
    {"YAK_MIN_HEAP=256k YAK_NURSERY=64k YAK_REGION_LIMIT=64k YAK_FIXED_PLACEMENT=1", 200000, 0},
    {"YAK_MIN_HEAP=256k YAK_NURSERY=64k YAK_CONCURRENT_FROM=1 YAK_GC_THREADS=2", 200000, 0},
    {"YAK_MIN_HEAP=256k YAK_PRIVATE_EPOCHS=1 YAK_CONCURRENT_FROM=1 YAK_FIXED_PLACEMENT=1", 200000,
     0},
    {"YAK_PAGE_SIZE=512k YAK_GC_THREADS=4 YAK_FIXED_PLACEMENT=1", 60000, 0},
    {"YAK_VERIFY=1 YAK_MIN_HEAP=256k YAK_REGION_LIMIT=64k YAK_PROFILE=1 YAK_PROFILE_INTERVAL=200 "
     "YAK_LOG=/dev/null",
     10000, 0},
    {"YAK_VERIFY=1 YAK_MIN_HEAP=256k YAK_REGION_LIMIT=64k YAK_FIXED_PLACEMENT=1", 15000, 0},
    {"YAK_VERIFY=1 YAK_PRIVATE_EPOCHS=1", 10000, 0},
    {"YAK_VERIFY=1 YAK_STRESS=7 YAK_CONCURRENT_FROM=1", 4000, 0},
    {"YAK_VERIFY=1 YAK_MIN_HEAP=256k YAK_CONCURRENT_FROM=1", 8000, 2},
    {"YAK_STRESS=40 YAK_CONCURRENT_FROM=1 YAK_PRIVATE_EPOCHS=1 YAK_PAUSE_TARGET=1", 30000, 0},
    {"YAK_MIN_HEAP=256k YAK_REGION_LIMIT=64k YAK_CONCURRENT_FROM=1 YAK_GC_THREADS=1 "
     "YAK_FIXED_PLACEMENT=1",
     100000, 0},
};
const size_t adapter_setting_count = sizeof adapter_settings / sizeof adapter_settings[0];

static const yak_type *types[KIND_COUNT];
static yak_weak **watches;
static bool may_fail;

static void trace_tagged(void *address, yak_visitor *visitor) {
    struct object *object = address;
    for (size_t i = 0; i <= EDGES; i++)
        if (object->words[i] % 8 == TAG)
            yak_visit(visitor, &object->words[i]);
}

struct object **adapter_start(size_t shared_count, size_t watch_count) {
    start_with((yak_options){.pause_target = USUAL_PAUSE_TARGET});
    size_t size = sizeof(struct object) + (EDGES + 1) * sizeof(uintptr_t);
    uint64_t refs = 15 << sizeof(struct object) / sizeof(uintptr_t);
    types[PLAIN] = yak_define(&(yak_layout){.name = "plain", .size = size, .refs = refs});
    types[SPECIAL] = yak_define(
        &(yak_layout){.name = "control", .size = size, .refs = refs, .control_space = true});
    types[FLEXIBLE] = yak_define(
        &(yak_layout){.name = "flexible",
                      .size = sizeof(struct object),
                      .tail = yak_define(&(yak_layout){.size = sizeof(uintptr_t), .refs = 1})});
    types[TAGGED] =
        yak_define(&(yak_layout){.name = "tagged", .size = size, .trace = trace_tagged});
    struct object **shared = yak_new_refs(shared_count);
    yak_pin(shared);
    yak_pin(watches = yak_new_refs(watch_count));
    return shared;
}

void adapter_fail_every(unsigned interval) {
    may_fail = interval;
    metadata_failure_interval = interval;
}

bool adapter_was_exercised(void) {
    return yak_get_stats().moved_bytes && yak_get_stats().minor_count;
}

struct launch {
    void (*body)(struct object **roots);
    size_t count;
    struct object *roots[];
};

static void visit_roots(void *context, yak_visitor *visitor) {
    struct launch *launch = context;
    for (size_t i = 0; i < launch->count; i++)
        yak_visit(visitor, &launch->roots[i]);
}

static void *run(void *context) {
    struct launch *launch = context;
    EXPECT(yak_thread_attach() == 0);
    if (may_fail)
        expect_error();
    while (yak_thread_roots_add(visit_roots, launch) != 0) {
    }
    launch->body(launch->roots);
    yak_thread_roots_remove(visit_roots, launch);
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
    if (kind == FLEXIBLE)
        return yak_new_flex(types[kind], word_count);
    return how || kind != PLAIN ? yak_new(types[kind]) : yak_new_array(types[kind], 1);
}

void adapter_make_garbage(size_t size, uint64_t how) {
    how ? yak_new_bytes(size) : yak_new_refs(size);
}

void adapter_store(uintptr_t *slot, uintptr_t value, uint64_t how) {
    if (how == 0)
        EXPECT(yak_cas_word(slot, *slot, value));
    else if (how == 1)
        yak_copy(slot, &value, sizeof value);
    else
        yak_store_word(slot, value);
}

void adapter_copy(uintptr_t *to, const uintptr_t *from, size_t count) {
    EXPECT(yak_copy(to, from, count * sizeof *to) == 0);
}

void adapter_collect(bool is_major) {
    is_major ? yak_collect() : yak_collect_minor();
}

yak_epoch adapter_start_epoch(void) {
    return yak_epoch_start("random");
}

/* Storing a weak reference would publish every region. */
bool adapter_watch(size_t number, struct object *object) {
    if (options.private_epochs && yak_epoch_depth())
        return false;
    yak_store(&watches[number], yak_weak_new(object));
    return true;
}

const struct object *adapter_watched(size_t number) {
    return yak_weak_get(watches[number]);
}

bool adapter_finalize(struct object *object, void (*finalizer)(void *object, void *data)) {
    return yak_set_finalizer(object, finalizer, NULL) == 0;
}

uint32_t adapter_hash(const struct object *object) {
    return yak_hash(object);
}

uintptr_t adapter_pin(struct object *object) {
    return yak_pin(object) == 0 ? hide(object) : 0;
}

struct object *adapter_unpin(uintptr_t pin) {
    struct object *object = (struct object *)hide((void *)pin);
    EXPECT(yak_unpin(object) == 0);
    return object;
}

uintptr_t adapter_new_ephemeron(struct object *key, struct object *value) {
    yak_ephemeron *ephemeron = yak_ephemeron_new(key, key);
    EXPECT(yak_ephemeron_set_value(ephemeron, value) == 0);
    return (uintptr_t)ephemeron;
}

struct object *adapter_open_ephemeron(uintptr_t ephemeron, struct object **value) {
    struct object *key = yak_ephemeron_key((yak_ephemeron *)ephemeron);
    *value = yak_ephemeron_value((yak_ephemeron *)ephemeron);
    return key;
}
