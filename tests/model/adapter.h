/* What the model needs of a library. The epoch calls are the same in both. */
#pragma once

#include "tests/support/test.h"

#include <pthread.h>
#include <yak.h>

enum {
    EDGES = 3,
    TAG = 5 /* of a tagged object's references */
};

enum kind {
    PLAIN,
    SPECIAL,  /* always in the control space; or typed by a bitmap */
    FLEXIBLE, /* edges at the end of a tail, which may make it large */
    TAGGED,   /* traced by a callback */
    KIND_COUNT
};

/* From `first_edge` on, the words are the edges and then an ephemeron. */
struct object {
    uint32_t id, kind;
    uint64_t stamp;
    size_t first_edge;
    uintptr_t words[];
};

struct setting {
    const char *variables; /* as "YAK_A=1 YAK_B=2" */
    size_t steps;
    unsigned failure_interval; /* of the collector's own allocations */
};

extern const struct setting adapter_settings[];
extern const size_t adapter_setting_count;

/* Returns a table of `shared_count` references, which stays where it is. */
struct object **adapter_start(size_t shared_count, size_t watch_count);
void adapter_fail_every(unsigned interval);

/* Whether the run did the things that make it worth running. */
bool adapter_was_exercised(void);

/* Runs `body` on a new thread. Its argument is room for roots that are not on its stack. */
pthread_t adapter_spawn(void (*body)(struct object **roots), size_t root_count);

struct object *adapter_new(enum kind kind, size_t word_count, uint64_t how);
void adapter_make_garbage(size_t size, uint64_t how);
void adapter_store(uintptr_t *slot, uintptr_t value, uint64_t how);
void adapter_copy(uintptr_t *to, const uintptr_t *from, size_t count);
void adapter_collect(bool is_major);
yak_epoch adapter_start_epoch(void);

/* Each of these may decline, with false or 0. */
bool adapter_watch(size_t number, struct object *object);
bool adapter_finalize(struct object *object, void (*finalizer)(void *object, void *data));
uint32_t adapter_hash(const struct object *object);
uintptr_t adapter_pin(struct object *object);
uintptr_t adapter_new_ephemeron(struct object *key, struct object *value);

const struct object *adapter_watched(size_t number);
struct object *adapter_unpin(uintptr_t pin);

/* Returns the key, or NULL. */
struct object *adapter_open_ephemeron(uintptr_t ephemeron, struct object **value);
