#include "runtime-glue/libgc/allocate.h"

#include "base/os.h"
#include "gc/finalizer_pressure.h"
#include "gc/limits.h"
#include "heap/pool.h"
#include "heap/sampler.h"
#include "runtime-glue/common/steering.h"
#include "runtime-glue/guile/names.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/free.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/settings.h"
#include "runtime-glue/libgc/start.h"
#include "runtime-glue/libgc/statistics.h"
#include "snapshot/backtraces.h"
#include "stackscan/world.h"

#include <errno.h>
#include <string.h>

enum {
    LARGE_STEP = 4096 /* so that a large object can grow a little in place */
};

/* For an object whose last byte is at that offset, which must be less than the heap's size. */
static struct request allocate_request(const struct kind *kind, size_t last_byte) {
    if (last_byte >= heap.page_size / 2)
        return (struct request){&kind->shape, round_up(last_byte + 1, LARGE_STEP), 0, PLACE_REGION};
    size_t size_class = size_class_above(last_byte);
    return (struct request){&kind->shape, size_class_bytes(size_class),
                            kind_first_buffer(kind_number(kind)) + (uint32_t)size_class,
                            PLACE_REGION};
}

/* Memory that is counted already, and so calls for no collection. */
ALWAYS_INLINE void *take_at_hand(struct thread *self, const struct request *request) {
    struct buffer *buffer = &self->allocator.buffers[request->buffer_index];
    no_pause_enter(self);
    void *object = freed_take(self->client, request);
    if (!object && (buffer->cursor != buffer->limit || allocator_advance(buffer)))
        object = allocator_take_small(&self->allocator, request);
    no_pause_leave(self);
    return object;
}

static NOINLINE void *take_more(struct thread *self, struct request request) {
    struct attempt attempt = {.thread = self, .request = request};
    if (finalizer_counts.due && !LOAD_RELAXED(GC_dont_gc) && !LOAD_RELAXED(settings.is_manual)) {
        PRESERVE_ERRNO;
        finalizers_dispatch(self);
    }
    allocate_or_collect(&attempt);
    if (attempt.pages) {
        if (request.shape->kind != SHAPE_OPAQUE || kind_of_shape(request.shape)->is_cleared)
            allocator_zero_large(attempt.pages, &request);
        else if (attempt.pages->needs_zeroing)
            memset(attempt.pages->start, 0, GRANULE); /* it might look freed */
        no_pause_enter(self);
        attempt.object = allocator_install_large(&self->allocator, attempt.pages, &request);
        no_pause_leave(self);
    }
    if (unlikely(GC_on_heap_resize))
        statistics_announce_heap_size();
    return attempt.object;
}

/* ---- Sampling ---- */

static void note_sample(struct thread *self, const void *object) {
    struct backtrace backtrace = {0};
    if (kinds[KIND_NORMAL].shape.label == guile_label && self->client->last_batch_head)
        guile_backtrace(self->client->last_batch_head, &backtrace);
    if (backtrace.count)
        backtraces_note(self, object, &backtrace);
    else
        backtraces_note_caller(self, object, 0);
}

/* An object that the program had freed is as likely a sample as one from a buffer. */
static NOINLINE void *take_and_sample(struct thread *self, struct request request) {
    struct allocator *allocator = &self->allocator;
    struct buffer *buffer = request.buffer_index ? &allocator->buffers[request.buffer_index] : NULL;
    enum sampler_chance chance = CHANCE_EVEN;
    no_pause_enter(self);
    void *object = buffer ? freed_take(self->client, &request) : NULL;
    if (object) {
        buffer = NULL;
    } else if (buffer && (buffer->cursor != buffer->limit || sampler_advance(allocator, buffer))) {
        object = allocator_take_small(allocator, &request);
        chance = CHANCE_NONE;
    } else {
        chance = sampler_before(allocator, &request);
        no_pause_leave(self);
        object = take_more(self, request);
        no_pause_enter(self);
    }
    bool is_sample = object && sampler_after(allocator, buffer, chance, page_of((uintptr_t)object));
    no_pause_leave(self);
    if (is_sample)
        note_sample(self, object);
    return object;
}

/* ---- Objects ---- */

static NOINLINE void *pin(struct thread *self, void *object) {
    no_pause_enter(self);
    bool is_pinned = uncollectable_set_pinned(object_at((uintptr_t)object), true);
    no_pause_leave(self);
    return is_pinned ? object : NULL;
}

/* The program's function may throw, so nothing is held. */
static NOINLINE void *fail(size_t size) {
    if (size < limits.ceiling)
        print_warning("Out of Memory! Heap size: %lu MiB. Returning NULL!",
                      GC_get_heap_size() / MIB);
    errno = ENOMEM;
    return GC_oom_fn(size);
}

ALWAYS_INLINE void *allocate(struct thread *self, size_t size, size_t bias, int number) {
    const struct kind *kind = kind_numbered(number);
    if (unlikely(size >= limits.ceiling))
        return fail(size);
    struct request request = allocate_request(kind, size ? size + bias : 0);
    void *object;
    if (unlikely(options.sample_interval))
        object = take_and_sample(self, request);
    else if (!request.buffer_index || !(object = take_at_hand(self, &request)))
        object = take_more(self, request);
    if (object && kind->is_uncollectable)
        object = pin(self, object);
    return likely(object) ? object : fail(size);
}

void *allocate_exactly(size_t size, int kind) {
    return allocate(start_require_thread(), size, SIZE_MAX, kind);
}

/* The bias is not known until the collector has started. */
void *allocate_slowly(size_t size, int kind) {
    struct thread *self = start_require_thread();
    return allocate(self, size, LOAD_RELAXED(displacements_size_bias), kind);
}

void *GC_malloc(size_t size) {
    return allocate_quickly(size, KIND_NORMAL);
}

void *GC_malloc_atomic(size_t size) {
    return allocate_quickly(size, KIND_ATOMIC);
}

void *GC_malloc_kind(size_t size, int kind) {
    return kind_numbered(kind)->is_uncollectable ? allocate_exactly(size, kind)
                                                 : allocate_quickly(size, kind);
}

void *GC_malloc_uncollectable(size_t size) {
    return allocate_exactly(size, KIND_UNCOLLECTABLE);
}

void *GC_malloc_atomic_uncollectable(size_t size) {
    return allocate_exactly(size, KIND_ATOMIC_UNCOLLECTABLE);
}

/* A pointer anywhere into a large object keeps it, whatever the program promises. */
SAME_AS(GC_malloc, GC_malloc_ignore_off_page);
SAME_AS(GC_malloc, GC_malloc_stubborn);
SAME_AS(GC_malloc_atomic, GC_malloc_atomic_ignore_off_page);
SAME_AS(GC_malloc_kind, GC_malloc_kind_global);
SAME_AS(GC_malloc_kind, GC_generic_malloc);
SAME_AS(GC_malloc_kind, GC_generic_malloc_ignore_off_page);
SAME_AS(GC_malloc_kind, GC_generic_or_special_malloc);

void *GC_generic_malloc_uncollectable(size_t size, int kind) {
    void *object = GC_malloc_kind(size, kind);
    if (kind_numbered(kind)->is_uncollectable || !GC_base(object))
        return object;
    return pin(this_thread, object) ? object : fail(size);
}

/* A cell whose size is a power of two is aligned to it, and a large object to a page. */
void *GC_memalign(size_t alignment, size_t size) {
    if (alignment <= GC_GRANULE_BYTES)
        return GC_malloc(size);
    start_require_thread();
    if (alignment > heap.page_size || alignment & (alignment - 1)) {
        print_warning("cannot align an object to %lu bytes", alignment);
        return GC_oom_fn(SIZE_MAX / 2);
    }
    if (size >= heap.page_size / 2)
        return GC_malloc(size);
    return allocate_exactly((size_t)2 << floor_log2(size | (alignment - 1)), KIND_NORMAL);
}

int GC_posix_memalign(void **result, size_t alignment, size_t size) {
    if (alignment < sizeof(void *) || alignment & (alignment - 1))
        return EINVAL;
    *result = GC_memalign(alignment, size);
    return *result ? 0 : ENOMEM;
}

char *GC_strndup(const char *text, size_t most) {
    size_t length = strnlen(text, most);
    char *copy = GC_malloc_atomic(length + 1);
    if (copy)
        *(char *)mempcpy(copy, text, length) = '\0';
    return copy;
}

char *GC_strdup(const char *text) {
    return text ? GC_strndup(text, PTRDIFF_MAX) : NULL;
}

/* ---- Resizing ----
 * GC_realloc. */

enum {
    LEAST_GROWTH_DIVISOR = 8 /* of a large object, so that growing it by steps takes linear time */
};

void *GC_realloc(void *pointer, size_t size) {
    if (!pointer)
        return GC_malloc(size);
    if (!size) {
        GC_free(pointer);
        return NULL;
    }
    if (GC_base(pointer) != pointer)
        print_abort("cannot resize %p, which is not the start of an object", pointer);
    const struct page *page = page_of((uintptr_t)pointer);
    const struct kind *kind = kind_of(page);
    size_t held = page->cell_size;
    size_t usable =
        kind->is_uncollectable ? held : held - 1 - LOAD_RELAXED(displacements_size_bias);
    if (size <= usable && size >= held / 2 && !kind->has_trailer) {
        if (page->shape->kind != SHAPE_OPAQUE)
            memset((char *)pointer + size, 0, held - size);
        return pointer;
    }
    size_t wanted = size;
    if (page_is_large(page) && size > usable && pool_has_room(held + held / LEAST_GROWTH_DIVISOR))
        wanted = max_size(size, held + held / LEAST_GROWTH_DIVISOR);
    void *copy = GC_malloc_kind(wanted, kind->has_trailer ? KIND_NORMAL : kind_number(kind));
    if (copy) {
        memcpy(copy, pointer, min_size(size, held));
        GC_free(pointer);
    }
    return copy;
}

/* ---- Batches ----
 * Lists of objects, for programs that allocate inline. */

/* A list's objects survive a cycle unused, so lists start short. */
enum {
    SHORTEST_BATCH = 256,
    MOST_DOUBLINGS = 4
};

/* Links the objects that the buffer has at hand, up to `bytes` of them, behind `last`. Returns
 * whether the list ended before a sample. Nothing tells which allocation would take that from the
 * list, so the one that asks for the next list is sampled instead. */
static bool extend(const struct allocator *allocator, struct buffer *buffer, void **last,
                   size_t cell_size, size_t bytes) {
    while (bytes && (buffer->cursor != buffer->limit || sampler_advance(allocator, buffer))) {
        uintptr_t at = buffer->cursor;
        size_t length = min_size(buffer->limit - at, bytes);
        for (uintptr_t end = at + length; at < end; at += cell_size) {
            *last = (void *)at;
            last = (void **)at;
        }
        buffer->cursor = at;
        bytes -= length;
    }
    bool meets_sample = bytes && buffer->is_cut;
    buffer->is_cut &= !meets_sample;
    return meets_sample;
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
    bool *owes_sample = &self->client->owes_sample[request.buffer_index];
    if (unlikely(*owes_sample))
        note_sample(self, first);
    no_pause_enter(self);
    *first = NULL;
    *owes_sample = extend(&self->allocator, &self->allocator.buffers[request.buffer_index], first,
                          request.cell_size, (size_t)SHORTEST_BATCH << doublings);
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
        site->head = client->last_batch_head = head;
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
