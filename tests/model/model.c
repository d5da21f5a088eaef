/* Threads mutate a shared graph at random, in and out of epochs, and keep a plain copy of it.
 * Whatever they reach must match the copy, and in the end exactly what the copy reaches is alive.
 *
 * SEED=N runs other seeds; a failure names its own. SOAK=1 adds threads, and a long calm run. */
#include "base/sanitizer.h"
#include "tests/model/adapter.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_THREADS = 8,
    SHIFTS = 4, /* threads that take a place one after another */
    HELD = 12,
    SHARED = 32,
    MOST_DEPTH = 5,
    LOCKS = 64,
    WATCH_INTERVAL = 4,
    CALM_STEPS = 4000000,
    CALM_RARITY = 300 /* of pauses */
};

struct shadow {
    uint32_t edges[EDGES];
    uint32_t key, value; /* of its ephemeron */
    uint32_t hash;
    bool is_watched, has_finalizer, is_finalized, is_reached;
};

struct mutator {
    uint64_t random;
    struct object **roots; /* stand in for the first half of `held` */
    struct object *held[HELD];
    uint32_t held_ids[HELD];
    uintptr_t pin;
    uint32_t pinned_id;
    yak_epoch epochs[MOST_DEPTH];
};

static struct setting setting;
static size_t pause_rarity = 1;
static uint64_t seed;
static struct shadow *shadows;
static uint32_t last_id;
static pthread_mutex_t locks[LOCKS];
static struct object **shared;

static uint64_t stamp_of(uint32_t id) {
    return id * UINT64_C(0x2545f4914f6cdd1d) | UINT64_C(1) << 47;
}

static size_t pick(struct mutator *self, size_t count) {
    return next_random(&self->random) % count;
}

static uint32_t id_of(const struct object *object) {
    return object ? object->id : 0;
}

static void check_object(const struct object *object, uint32_t id) {
    EXPECT(id ? object && object->id == id && object->stamp == stamp_of(id) : !object);
}

/* ---- Edges ---- */

static uintptr_t *edges_of(struct object *object) {
    return object->words + object->first_edge;
}

static pthread_mutex_t *lock_of(const struct object *object) {
    return &locks[object->id % LOCKS];
}

static struct object *read_edge(struct object *from, size_t edge) {
    struct object *to = (struct object *)(edges_of(from)[edge] & ~(uintptr_t)7);
    check_object(to, shadows[from->id].edges[edge]);
    return to;
}

static struct object *load_edge(struct object *from, size_t edge) {
    sanitizer_lock_stoppably(lock_of(from));
    struct object *to = read_edge(from, edge);
    pthread_mutex_unlock(lock_of(from));
    return to;
}

static uintptr_t word_for(const struct object *from, const void *to) {
    return (uintptr_t)to + (to && from->kind == TAGGED ? TAG : 0);
}

static void store_edge(struct object *from, size_t edge, struct object *to, uint64_t how) {
    sanitizer_lock_stoppably(lock_of(from));
    adapter_store(&edges_of(from)[edge], word_for(from, to), how);
    shadows[from->id].edges[edge] = id_of(to);
    pthread_mutex_unlock(lock_of(from));
}

/* By one place either way, so that the two ranges overlap. */
static void shift_edges(struct object *object, bool is_upwards) {
    uint32_t *copies = shadows[object->id].edges;
    sanitizer_lock_stoppably(lock_of(object));
    adapter_copy(edges_of(object) + is_upwards, edges_of(object) + !is_upwards, EDGES - 1);
    memmove(copies + is_upwards, copies + !is_upwards, (EDGES - 1) * sizeof *copies);
    pthread_mutex_unlock(lock_of(object));
}

static void store_ephemeron(struct object *holder, struct object *key, struct object *value) {
    uintptr_t ephemeron = key ? adapter_new_ephemeron(key, value) : 0;
    sanitizer_lock_stoppably(lock_of(holder));
    adapter_store(&edges_of(holder)[EDGES], word_for(holder, (void *)ephemeron), 2);
    shadows[holder->id].key = ephemeron ? key->id : 0;
    shadows[holder->id].value = ephemeron ? id_of(value) : 0;
    pthread_mutex_unlock(lock_of(holder));
}

/* Returns the value. A key that is `known` to be alive must still be there. */
static struct object *load_ephemeron(struct object *holder, uint32_t known, struct object **key) {
    const struct shadow *shadow = &shadows[holder->id];
    struct object *value = NULL;
    sanitizer_lock_stoppably(lock_of(holder));
    uintptr_t ephemeron = edges_of(holder)[EDGES] & ~(uintptr_t)7;
    *key = ephemeron ? adapter_open_ephemeron(ephemeron, &value) : NULL;
    if (*key || shadow->key == known || shadow->key == holder->id) {
        check_object(*key, shadow->key);
        check_object(value, shadow->value);
    }
    pthread_mutex_unlock(lock_of(holder));
    keep_alive(holder);
    return *key ? value : NULL;
}

/* ---- Steps ---- */

static void finalize(void *address, void *data) {
    struct object *object = address;
    (void)data;
    check_object(object, object->id);
    EXPECT(!__atomic_exchange_n(&shadows[object->id].is_finalized, true, __ATOMIC_RELAXED));
    for (size_t edge = 0; edge < EDGES; edge++)
        read_edge(object, edge);
}

static struct object *create(struct mutator *self) {
    enum kind kind = pick(self, 2) ? PLAIN : (enum kind)pick(self, KIND_COUNT);
    size_t first_edge =
        kind == FLEXIBLE ? pick(self, pick(self, 50 * pause_rarity) ? 40 : 10000) : 0;
    struct object *object = adapter_new(kind, first_edge + EDGES + 1, pick(self, 8));
    EXPECT(object && !object->id && !object->stamp && !object->words[first_edge + EDGES]);
    uint32_t id = __atomic_add_fetch(&last_id, 1, __ATOMIC_RELAXED);
    *object = (struct object){id, kind, stamp_of(id), first_edge};
    struct shadow *shadow = &shadows[id];
    shadow->is_watched = id % (WATCH_INTERVAL * pause_rarity) == 0 &&
                         adapter_watch(id / WATCH_INTERVAL / pause_rarity, object);
    shadow->hash = pick(self, 16) ? 0 : adapter_hash(object);
    shadow->has_finalizer = !pick(self, 200) && adapter_finalize(object, finalize);
    return object;
}

static const struct object *watched(uint32_t id) {
    return adapter_watched(id / WATCH_INTERVAL / pause_rarity);
}

static void check_around(struct object *object, int depth) {
    const struct shadow *shadow = &shadows[object->id];
    EXPECT(!shadow->is_finalized && (!shadow->is_watched || watched(object->id) == object));
    EXPECT(!shadow->hash || shadow->hash == adapter_hash(object));
    for (size_t edge = 0; depth && edge < EDGES; edge++) {
        struct object *next = load_edge(object, edge);
        if (next)
            check_around(next, depth - 1);
    }
    keep_alive(object);
}

static void change_epoch(struct mutator *self) {
    size_t depth = (size_t)yak_epoch_depth();
    if (depth < MOST_DEPTH && (!depth || pick(self, 5) < 3))
        self->epochs[depth] = adapter_start_epoch();
    else
        yak_epoch_end(self->epochs[pick(self, 4) ? depth - 1 : pick(self, depth)]);
}

static struct object **place_of(struct mutator *self, size_t at) {
    return at < HELD / 2 ? &self->roots[at] : &self->held[at];
}

static void hold(struct mutator *self, struct object *object) {
    size_t at = pick(self, HELD);
    *place_of(self, at) = object;
    self->held_ids[at] = id_of(object);
}

static struct object *any_held(struct mutator *self) {
    size_t at = pick(self, HELD);
    struct object *object = *place_of(self, at);
    check_object(object, self->held_ids[at]);
    return object;
}

/* The pin is all that holds the object, by an address that no collector can see or update. */
static void swap_pin(struct mutator *self, struct object *object) {
    if (self->pin) {
        struct object *pinned = adapter_unpin(self->pin);
        check_object(pinned, self->pinned_id);
        hold(self, pinned);
    }
    self->pin = object ? adapter_pin(object) : 0;
    self->pinned_id = id_of(object);
}

static NOINLINE_TEST void take_step(struct mutator *self) {
    size_t choice = pick(self, 1000);
    struct object *object = any_held(self);
    struct object *other = any_held(self);
    struct object *key;
    if (choice < 350 || !object) {
        struct object *created = create(self);
        store_edge(created, pick(self, EDGES), object, 2);
        hold(self, created);
    } else if (choice < 570) {
        store_edge(object, pick(self, EDGES), other, pick(self, 8));
    } else if (choice < 600) {
        shift_edges(object, pick(self, 2));
    } else if (choice < 620) {
        store_ephemeron(object, other, any_held(self));
    } else if (choice < 660) {
        hold(self, load_ephemeron(object, id_of(other), &key));
    } else if (choice < 840) {
        hold(self, load_edge(object, pick(self, EDGES)));
    } else if (choice < 900) {
        check_around(object, pause_rarity > 1 ? 1 : 3);
    } else if (choice < 948) {
        adapter_make_garbage(pick(self, 2000), pick(self, 8));
    } else if (choice < 950) {
        swap_pin(self, object);
    } else if (choice < 960) {
        adapter_store((uintptr_t *)&shared[pick(self, SHARED)], (uintptr_t)object, 2);
    } else if (choice < 965) {
        hold(self, __atomic_load_n(&shared[pick(self, SHARED)], __ATOMIC_ACQUIRE));
    } else if (pick(self, pause_rarity)) {
        check_around(object, 0);
    } else if (choice < 999) {
        change_epoch(self);
    } else {
        adapter_collect(!pick(self, 4));
    }
    keep_alive(other);
}

/* It leaves its epochs open. A short run may draw no collection of some kind, so each thread adds
 * one halfway. */
static void mutate(struct object **roots) {
    static uint64_t started;
    uint64_t number = __atomic_add_fetch(&started, 1, __ATOMIC_RELAXED);
    struct mutator self = {seed << 32 | number, roots, .pin = 0};
    for (size_t i = 0; i < setting.steps / SHIFTS; i++) {
        take_step(&self);
        if (i == setting.steps / SHIFTS / 2)
            adapter_collect(number % 4 == 0);
    }
    swap_pin(&self, NULL);
}

/* ---- The end ---- */

static struct object **reached;
static size_t reached_count;

static void reach(struct object *object) {
    if (object && !shadows[object->id].is_reached) {
        shadows[object->id].is_reached = true;
        reached[reached_count++] = object;
    }
}

static void check_what_is_reached(struct object **unused) {
    (void)unused;
    reached = calloc(last_id, sizeof(void *));
    for (size_t i = 0; i < SHARED; i++)
        reach(shared[i]);
    for (size_t before = 0; before != reached_count;) {
        before = reached_count;
        for (size_t i = 0; i < reached_count; i++) {
            struct object *key;
            uint32_t key_id = shadows[reached[i]->id].key;
            check_around(reached[i], 0);
            for (size_t edge = 0; edge < EDGES; edge++)
                reach(load_edge(reached[i], edge));
            if (shadows[key_id].is_reached)
                reach(load_ephemeron(reached[i], key_id, &key));
        }
    }
    free(reached);
}

static void check_the_rest_is_gone(void) {
    size_t dead = 0;
    for (uint32_t id = 1; id <= last_id; id++) {
        const struct shadow *shadow = &shadows[id];
        EXPECT(!shadow->is_watched || !!watched(id) == shadow->is_reached);
        EXPECT(!shadow->has_finalizer || shadow->is_finalized != shadow->is_reached);
        dead += shadow->is_watched && !shadow->is_reached;
    }
    ck_assert_uint_gt(dead, 0);
}

static void set_variables(const char *variables) {
    char *rest = strdup(variables);
    for (char *assignment; (assignment = strsep(&rest, " "));)
        putenv(assignment);
}

static int case_count(void) {
    return (int)adapter_setting_count + (getenv("SOAK") ? 2 : 0);
}

TEST_LOOP(the_heap_matches_its_shadow, case_count()) {
    size_t thread_count = getenv("SOAK") ? MOST_THREADS : 3;
    const char *given_seed = getenv("SEED");
    seed = given_seed ? strtoull(given_seed, NULL, 10) : 0;
    setting = adapter_settings[(size_t)_i % adapter_setting_count];
    if ((size_t)_i >= adapter_setting_count) {
        setting.steps = CALM_STEPS;
        pause_rarity = CALM_RARITY;
    } else if (getenv("SOAK")) {
        setting.steps /= MOST_THREADS;
    }
    test_describe("SEED=%llu, with %s", (unsigned long long)seed, setting.variables);
    seed = seed << 8 | (uint64_t)_i;
    set_variables(setting.variables);
#ifdef __SANITIZE_THREAD__
    /* Each pause scans its megabyte at the top of each stack. Backtraces wait for the loader's
     * lock, and it would hold back the stop signal meanwhile. */
    setting.steps = setting.steps < 2500 ? setting.steps : 2500;
    set_variables("YAK_PROFILE=0 YAK_FIXED_PLACEMENT=1");
#endif
    size_t total = thread_count * setting.steps;
    shadows = calloc(total + 1, sizeof *shadows);
    shared = adapter_start(SHARED, total / WATCH_INTERVAL / pause_rarity + 1);

    pthread_t threads[MOST_THREADS];
    adapter_fail_every(setting.failure_interval);
    for (size_t i = 0; i < (SHIFTS + 1) * thread_count; i++) {
        if (i >= thread_count)
            pthread_join(threads[i % thread_count], NULL);
        if (i < SHIFTS * thread_count)
            threads[i % thread_count] = adapter_spawn(mutate, HELD / 2);
    }
    adapter_fail_every(0);
    adapter_collect(true);
    adapter_collect(true);
    pthread_join(adapter_spawn(check_what_is_reached, 0), NULL);
    check_the_rest_is_gone();
    ck_assert(adapter_was_exercised());
    if (getenv("SOAK"))
        printf("%zu operations\n", total);
    fflush(stdout);
}
