/* What the program can ask about one object, or attach to it. */
#include "barrier/cards.h"
#include "barrier/remembered.h"
#include "base/report.h"
#include "gc/finalizer.h"
#include "gc/finalizer_pressure.h"
#include "gc/marker.h"
#include "gc/references.h"
#include "heap/attributes.h"
#include "heap/type.h"
#include "stackscan/stack.h"
#include "stackscan/thread.h"
#include "stackscan/world.h"

#include <string.h>

struct access {
    struct thread *self;
    const char *action;
    struct object object;
};

/* On success it leaves a no-pause section open, for end_access to close. */
static bool begin_access(struct access *access, const char *action, const void *address) {
    *access = (struct access){thread_require(action), action, {0}};
    if (!access->self)
        return false;
    no_pause_enter(access->self);
    access->object = heap_find(untagged((uintptr_t)address));
    if (access->object.page)
        return true;
    no_pause_leave(access->self);
    report_error("cannot %s: %p does not point into a yak object", action, address);
    return false;
}

/* `failure` is NULL, or says what went wrong. */
static int end_access(const struct access *access, const char *failure) {
    no_pause_leave(access->self);
    return failure ? report_error("cannot %s: %s", access->action, failure) : 0;
}

static void publish(const struct access *access) {
    remembered_publish(&access->self->allocator, (uintptr_t)access->object.page->start);
}

int yak_publish(const void *object) {
    struct access access;
    if (!begin_access(&access, "publish", object))
        return -1;
    publish(&access);
    return end_access(&access, NULL);
}

int yak_depth_of(const void *object) {
    world_exclude_pauses();
    const struct page *page = heap_find(untagged((uintptr_t)object)).page;
    int depth = page ? page->owner->depth : -1;
    world_allow_pauses();
    return depth;
}

size_t yak_size_of(const void *object) {
    struct access access;
    if (!begin_access(&access, "measure", object))
        return 0;
    size_t size = access.object.page->cell_size;
    end_access(&access, NULL);
    return size;
}

static char *new_like(const struct shape *shape, size_t count) {
    if (!shape->type)
        return shape == &bytes_type.array ? yak_new_bytes(count) : yak_new_refs(count);
    return shape->head.size ? yak_new_flex(shape->type, count) : yak_new_array(shape->type, count);
}

void *yak_resize(const void *object, size_t count) {
    struct access access;
    if (!begin_access(&access, "resize", object))
        return NULL;
    const struct shape *shape = access.object.page->shape;
    const char *old = object_start(access.object);
    size_t old_size = access.object.page->cell_size;
    bool is_single = shape->type ? shape == &type_of(shape->type)->single : shape->trace != NULL;
    if (end_access(&access, is_single ? "the object is no array, and has no tail" : NULL) != 0)
        return NULL;
    char *copy = new_like(shape, count);
    if (!copy)
        return NULL;
    size_t size = min_size(old_size, shape->head.size + count * max_size(shape->element.size, 1));
    size_t words = shape->kind == SHAPE_OPAQUE ? 0 : size - size % sizeof(word);
    yak_copy(copy, old, words);
    memcpy(copy + words, old + words, size - words);
    yak_keep(old);
    return copy;
}

/* Adds `step` to the count, unless it stands at `bound`. */
static bool change_count(uint32_t *count, uint32_t step, uint32_t bound) {
    uint32_t seen = LOAD_RELAXED(*count);
    while (seen != bound && !__atomic_compare_exchange_n(count, &seen, seen + step, true,
                                                         __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
    return seen != bound;
}

/* A pinned object may be handed to anyone, so its region counts as published. */
int yak_pin(const void *object) {
    struct access access;
    if (!begin_access(&access, "pin", object))
        return -1;
    uint32_t *pins = attributes_ensure(access.object.page, ATTRIBUTE_PINS);
    if (!pins)
        return end_access(&access, "no memory");
    STORE_RELAXED(access.object.page->has_pins, true);
    publish(&access);
    bool counted = change_count(&pins[access.object.index], 1, UINT32_MAX);
    if (cards_are_in_use())
        cards_dirty((uintptr_t)object_start(access.object));
    return end_access(&access, counted ? NULL : "the object has too many pins");
}

int yak_unpin(const void *object) {
    struct access access;
    if (!begin_access(&access, "unpin", object))
        return -1;
    uint32_t *pins = attributes_peek(access.object.page, ATTRIBUTE_PINS);
    bool counted = pins && change_count(&pins[access.object.index], UINT32_MAX, 0);
    return end_access(&access, counted ? NULL : "the object is not pinned");
}

/* A mixed counter, never 0. Addresses would not do: regions reuse them in every epoch. */
static uint32_t next_hash(struct thread *self) {
    uint64_t mixed = (self->id << 40) + ++self->hashes_made;
    mixed *= UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ mixed >> 32) * UINT64_C(0xd6e8feb86659fd93);
    uint32_t hash = (uint32_t)(mixed >> 32);
    return hash ? hash : 1;
}

/* An object may inherit the hash of a dead one in its cell, which serves just as well. */
uint32_t yak_hash(const void *object) {
    struct access access;
    if (!begin_access(&access, "hash", object))
        return 0;
    uint32_t *hashes = attributes_ensure(access.object.page, ATTRIBUTE_HASH);
    uint32_t hash = hashes ? LOAD_RELAXED(hashes[access.object.index]) : 0;
    if (hashes && !hash) {
        uint32_t fresh = next_hash(access.self);
        if (__atomic_compare_exchange_n(&hashes[access.object.index], &hash, fresh, false,
                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            hash = fresh;
    }
    end_access(&access, hashes ? NULL : "no memory");
    return hash;
}

/* Once the search for dead objects with finalizers has begun, a white one could be missed. The
 * program can still get one from a weak table. */
static void keep_if_search_is_past(uintptr_t object) {
    if (card_table.logs_promotion && gc_phase != PHASE_COMPACTING && address_is_white(object) &&
        !references_add_pending(object))
        marker_abort();
}

/* Any thread may run the finalizer, so the object's region counts as published. */
int yak_set_finalizer(void *object, yak_finalizer_fn *finalizer, void *data) {
    struct access access;
    if (!begin_access(&access, "set a finalizer", object))
        return -1;
    struct page *page = access.object.page;
    struct finalizer *finalizers = finalizer ? attributes_ensure(page, ATTRIBUTE_FINALIZER)
                                             : attributes_peek(page, ATTRIBUTE_FINALIZER);
    if (finalizers) {
        publish(&access);
        leaf_lock(&page->owner->lock);
        finalizer_pressure_count(!!finalizer - !!finalizers[access.object.index].function);
        finalizers[access.object.index] = (struct finalizer){finalizer, data};
        leaf_unlock(&page->owner->lock);
        keep_if_search_is_past((uintptr_t)object_start(access.object));
    }
    int result = end_access(&access, finalizers || !finalizer ? NULL : "no memory");
    if (finalizer)
        finalizer_pressure_check_descriptors(access.self);
    return result;
}

size_t yak_run_finalizers(void) {
    struct thread *self = thread_require("run finalizers");
    if (!self)
        return 0;
    size_t count = finalizer_run_due(self);
    if (count)
        stack_scrub(self);
    return count;
}
