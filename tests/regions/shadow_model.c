/* Threads mutate a shared graph at random, in and out of epochs, and keep a plain copy of it.
 * Whatever they reach must match the copy, and in the end exactly what the copy reaches is alive.
 * SEED=N runs other seeds. A failure names its case, which is the row of `settings` plus the seed.
 */
#include "tests/support/native.h"

#include <stdlib.h>
#include <string.h>

enum {
    THREADS = 3,
    EDGES = 3,
    HELD = 12,
    SHARED = 32,
    MOST_DEPTH = 5,
    LOCKS = 64,
    WATCH_INTERVAL = 4,
    TAG = 5 /* of a tagged object's references */
};

enum kind {
    PLAIN,
    CONTROL,
    FLEXIBLE, /* edges at the end of a tail, which may make it large */
    TAGGED,   /* traced by a callback */
    KIND_COUNT
};

struct object {
    uint32_t id, kind;
    uint64_t stamp;
    size_t first_edge;
    uintptr_t words[];
};

struct shadow {
    uint32_t edges[EDGES];
    uint32_t hash;
    bool is_reached;
};

struct mutator {
    uint64_t random;
    struct object *held[HELD]; /* the first half is precise, and the rest lies on the stack */
    uint32_t held_ids[HELD];
    yak_epoch epochs[MOST_DEPTH];
};

static const struct setting {
    yak_options options;
    size_t steps;
    unsigned failure_interval;
} settings[] = {
    {{.min_heap = 256 * KB, .nursery = 64 * KB, .region_limit = 64 * KB}, 300000, 0},
    {{.min_heap = 256 * KB, .private_epochs = true}, 300000, 0},
    {{.page_size = 512 * KB, .gc_threads = 4}, 100000, 0},
    {{.verify = true, .min_heap = 256 * KB, .region_limit = 64 * KB}, 15000, 0},
    {{.verify = true, .private_epochs = true}, 10000, 0},
    {{.verify = true, .stress = 7}, 4000, 0},
    {{.verify = true, .min_heap = 256 * KB}, 8000, 2},
};

static const struct setting *setting;
static uint64_t seed;
static const yak_type *types[KIND_COUNT];
static struct shadow *shadows;
static uint32_t last_id;
static pthread_mutex_t locks[LOCKS];
static pthread_barrier_t all_ready;
static struct object **shared;
static yak_weak **watched;

static uint64_t stamp_of(uint32_t id) {
    return id * UINT64_C(0x2545f4914f6cdd1d) | UINT64_C(1) << 47;
}

static void trace_tagged(void *address, yak_visitor *visitor) {
    struct object *object = address;
    for (size_t i = 0; i < EDGES; i++)
        if (object->words[i] % 8 == TAG)
            yak_visit(visitor, &object->words[i]);
}

static void define_types(void) {
    size_t size = sizeof(struct object) + EDGES * sizeof(uintptr_t);
    uint64_t refs = 7 << sizeof(struct object) / sizeof(uintptr_t);
    types[PLAIN] = yak_define(&(yak_layout){.name = "plain", .size = size, .refs = refs});
    types[CONTROL] = yak_define(
        &(yak_layout){.name = "control", .size = size, .refs = refs, .control_space = true});
    types[FLEXIBLE] = yak_define(
        &(yak_layout){.name = "flexible",
                      .size = sizeof(struct object),
                      .tail = yak_define(&(yak_layout){.size = sizeof(uintptr_t), .refs = 1})});
    types[TAGGED] =
        yak_define(&(yak_layout){.name = "tagged", .size = size, .trace = trace_tagged});
}

static void check_object(const struct object *object, uint32_t id) {
    EXPECT(id ? object && object->id == id && object->stamp == stamp_of(id) : !object);
}

static struct object *load_edge(struct object *from, size_t edge, uint32_t *id) {
    pthread_mutex_lock(&locks[from->id % LOCKS]);
    struct object *to = (struct object *)(from->words[from->first_edge + edge] & ~(uintptr_t)7);
    *id = shadows[from->id].edges[edge];
    pthread_mutex_unlock(&locks[from->id % LOCKS]);
    check_object(to, *id);
    return to;
}

static void store_edge(struct object *from, size_t edge, struct object *to, uint64_t how) {
    uintptr_t *slot = &from->words[from->first_edge + edge];
    uintptr_t value = to && from->kind == TAGGED ? (uintptr_t)to + TAG : (uintptr_t)to;
    pthread_mutex_lock(&locks[from->id % LOCKS]);
    if (how % 8 == 0)
        EXPECT(yak_cas_word(slot, *slot, value));
    else if (how % 8 == 1)
        yak_copy(slot, &value, sizeof value);
    else
        yak_store_word(slot, value);
    shadows[from->id].edges[edge] = to ? to->id : 0;
    pthread_mutex_unlock(&locks[from->id % LOCKS]);
}

static size_t pick(struct mutator *self, size_t count) {
    return next_random(&self->random) % count;
}

static struct object *create(struct mutator *self) {
    enum kind kind = pick(self, 2) ? PLAIN : (enum kind)pick(self, KIND_COUNT);
    size_t first_edge = kind == FLEXIBLE ? pick(self, pick(self, 50) ? 40 : 10000) : 0;
    struct object *object =
        kind == FLEXIBLE ? yak_new_flex(types[kind], first_edge + EDGES) : yak_new(types[kind]);
    EXPECT(object && !object->id && !object->stamp && !object->words[first_edge + EDGES - 1]);
    uint32_t id = __atomic_add_fetch(&last_id, 1, __ATOMIC_RELAXED);
    *object = (struct object){id, kind, stamp_of(id), first_edge};
    /* Storing a weak reference would publish every region. */
    if (id % WATCH_INTERVAL == 0 && (!setting->options.private_epochs || !yak_epoch_depth()))
        yak_store(&watched[id / WATCH_INTERVAL], yak_weak_new(object));
    if (!setting->failure_interval && !pick(self, 16))
        shadows[id].hash = yak_hash(object);
    return object;
}

static void check_around(struct object *object, int depth) {
    const yak_weak *weak =
        object->id % WATCH_INTERVAL ? NULL : watched[object->id / WATCH_INTERVAL];
    EXPECT(!weak || yak_weak_get(weak) == object);
    EXPECT(!shadows[object->id].hash || shadows[object->id].hash == yak_hash(object));
    for (size_t edge = 0; depth && edge < EDGES; edge++) {
        uint32_t id;
        struct object *next = load_edge(object, edge, &id);
        if (next)
            check_around(next, depth - 1);
    }
}

static void change_epoch(struct mutator *self) {
    size_t depth = (size_t)yak_epoch_depth();
    if (depth < MOST_DEPTH && (!depth || pick(self, 5) < 3)) {
        expect_error(); /* there may be no memory for it */
        self->epochs[depth] = yak_epoch_start("random");
        EXPECT(!*take_error() || setting->failure_interval);
    } else {
        yak_epoch_end(self->epochs[pick(self, 4) ? depth - 1 : pick(self, depth)]);
    }
}

static void hold(struct mutator *self, struct object **precise, struct object *object) {
    size_t at = pick(self, HELD);
    *(at < HELD / 2 ? &precise[at] : &self->held[at]) = object;
    self->held_ids[at] = object ? object->id : 0;
}

static struct object *any_held(struct mutator *self, struct object **precise) {
    size_t at = pick(self, HELD);
    struct object *object = at < HELD / 2 ? precise[at] : self->held[at];
    check_object(object, self->held_ids[at]);
    return object;
}

static NOINLINE_TEST void take_step(struct mutator *self, struct object **precise) {
    size_t choice = pick(self, 1000);
    struct object *object = any_held(self, precise);
    uint32_t id;
    if (choice < 350 || !object) {
        struct object *created = create(self);
        store_edge(created, pick(self, EDGES), object, 2);
        hold(self, precise, created);
    } else if (choice < 600) {
        store_edge(object, pick(self, EDGES), any_held(self, precise), pick(self, 8));
    } else if (choice < 800) {
        hold(self, precise, load_edge(object, pick(self, EDGES), &id));
    } else if (choice < 900) {
        check_around(object, 3);
    } else if (choice < 950) {
        yak_new_bytes(pick(self, 2000));
    } else if (choice < 960) {
        yak_store(&shared[pick(self, SHARED)], object);
    } else if (choice < 965) {
        hold(self, precise, __atomic_load_n(&shared[pick(self, SHARED)], __ATOMIC_ACQUIRE));
    } else if (choice < 999) {
        change_epoch(self);
    } else {
        pick(self, 4) ? yak_collect_minor() : yak_collect();
    }
}

static void visit_precise(void *precise, yak_visitor *visitor) {
    for (size_t i = 0; i < HELD / 2; i++)
        yak_visit(visitor, (struct object **)precise + i);
}

static void mutate(void) {
    static uint64_t started;
    struct mutator self = {.random =
                               seed << 32 | __atomic_add_fetch(&started, 1, __ATOMIC_RELAXED)};
    struct object **precise = calloc(HELD / 2, sizeof(void *));
    yak_thread_roots_add(visit_precise, precise);
    pthread_barrier_wait(&all_ready);
    metadata_failure_interval = setting->failure_interval;
    for (size_t i = 0; i < setting->steps; i++)
        take_step(&self, precise);
    yak_thread_roots_remove(visit_precise, precise);
    free(precise);
}

static void reach_from_shared(void) {
    struct object **pending = calloc((size_t)last_id * EDGES + SHARED, sizeof(void *));
    memcpy(pending, shared, SHARED * sizeof(void *));
    for (size_t count = SHARED; count;) {
        struct object *object = pending[--count];
        if (!object || shadows[object->id].is_reached)
            continue;
        shadows[object->id].is_reached = true;
        check_around(object, 0);
        for (size_t edge = 0; edge < EDGES; edge++)
            pending[count++] = load_edge(object, edge, &(uint32_t){0});
    }
    free(pending);
}

static void make_tables(void) {
    shared = yak_new_refs(SHARED);
    watched = yak_new_refs(THREADS * setting->steps / WATCH_INTERVAL + 1);
}

TEST_LOOP(the_heap_matches_its_shadow, sizeof settings / sizeof settings[0]) {
    const char *chosen = getenv("SEED");
    seed = (chosen ? strtoull(chosen, NULL, 10) : 0) + (uint64_t)_i;
    setting = &settings[_i];
    start_with(setting->options);
    define_types();
    shadows = calloc(THREADS * setting->steps + 1, sizeof *shadows);
    yak_root_add(&shared);
    yak_root_add(&watched);
    apart(make_tables);

    pthread_t threads[THREADS];
    pthread_barrier_init(&all_ready, NULL, THREADS);
    for (size_t i = 0; i < THREADS; i++)
        threads[i] = spawn(mutate);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    metadata_failure_interval = 0;

    yak_collect();
    reach_from_shared();
    size_t dead = 0;
    for (uint32_t id = WATCH_INTERVAL; id <= last_id; id += WATCH_INTERVAL) {
        const yak_weak *weak = watched[id / WATCH_INTERVAL];
        EXPECT(!weak || !!yak_weak_get(weak) == shadows[id].is_reached);
        dead += weak && !shadows[id].is_reached;
    }
    ck_assert_uint_gt(dead, 0);
    ck_assert_uint_gt(yak_get_stats().moved_bytes, 0);
}
