#include "runtime-glue/libgc/allocate.h"

#include "gc/limits.h"
#include "runtime-glue/common/steering.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/collection.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/start.h"
#include "runtime-glue/libgc/statistics.h"
#include "runtime-glue/libgc/uncollectable.h"

#include <errno.h>
#include <string.h>

enum {
    LARGE_STEP = 4096 /* so that a large object can grow a little in place */
};

struct request allocate_request(const struct kind *kind, size_t last_byte) {
    if (last_byte >= heap.page_size / 2)
        return (struct request){&kind->shape, round_up(last_byte + 1, LARGE_STEP), 0, PLACE_REGION};
    size_t size_class = size_class_above(last_byte);
    return (struct request){&kind->shape, size_class_bytes(size_class),
                            kind_first_buffer(kind_number(kind)) + (uint32_t)size_class,
                            PLACE_REGION};
}

/* Memory that is counted already, and so calls for no collection. */
ALWAYS_INLINE void *take_at_hand(struct thread *self, const struct request *request) {
    struct buffer *buffer = &self->allocator.buffers[request->buffer];
    no_pause_enter(self);
    void *object = freed_take(self->client, request);
    if (!object && (buffer->cursor != buffer->limit || allocator_advance(buffer)))
        object = allocator_take_small(&self->allocator, request);
    no_pause_leave(self);
    return object;
}

static NOINLINE void *take_more(struct thread *self, struct request request) {
    struct attempt attempt = {.thread = self, .request = request};
    collection_run_if_due(self);
    if (!attempt_now(&attempt))
        steering_make_room(&attempt);
    if (attempt.pages) {
        if (request.shape->kind != SHAPE_OPAQUE || kind_of_shape(request.shape)->is_cleared)
            allocator_zero_large(attempt.pages, &request);
        else if (attempt.pages->is_dirty)
            memset(attempt.pages->start, 0, GRANULE); /* it might look freed */
        no_pause_enter(self);
        attempt.object = allocator_install_large(&self->allocator, attempt.pages, &request);
        no_pause_leave(self);
    }
    if (unlikely(GC_on_heap_resize))
        statistics_announce_heap_size();
    return attempt.object;
}

static NOINLINE void *pin(struct thread *self, void *object) {
    no_pause_enter(self);
    bool is_pinned = uncollectable_set_pinned(object_at((uintptr_t)object), true);
    no_pause_leave(self);
    return is_pinned ? object : NULL;
}

/* The program's function may throw, so nothing is held. */
static NOINLINE void *fail(size_t size) {
    if (size < limits_ceiling())
        print_warning("Out of Memory! Heap size: %lu MiB. Returning NULL!",
                      GC_get_heap_size() / MIB);
    errno = ENOMEM;
    return GC_oom_fn(size);
}

ALWAYS_INLINE void *allocate(struct thread *self, size_t size, size_t bias, int number) {
    const struct kind *kind = kind_numbered(number);
    if (unlikely(size >= limits_ceiling()))
        return fail(size);
    struct request request = allocate_request(kind, size ? size + bias : 0);
    void *object = request.buffer ? take_at_hand(self, &request) : NULL;
    if (!object)
        object = take_more(self, request);
    if (object && kind->is_uncollectable)
        object = pin(self, object);
    return likely(object) ? object : fail(size);
}

void *allocate_exactly(size_t size, int kind) {
    return allocate(start_require_thread(), size, SIZE_MAX, kind);
}

/* The bias is not known until the collector has started. */
static NOINLINE void *allocate_in_general(size_t size, int kind) {
    struct thread *self = start_require_thread();
    return allocate(self, size, LOAD_RELAXED(displacements_size_bias), kind);
}

/* Nothing moves here, so most runs are short, and this much comes first. */
void *allocate_slowly(size_t size, int kind) {
    struct thread *self = this_thread;
    size_t last_byte = size + LOAD_RELAXED(displacements_size_bias);
    if (!self || last_byte >= YAK_INLINE_CLASS_LIMIT)
        return allocate_in_general(size, kind);
    size_t index = kind_first_buffer(kind) + last_byte / YAK_INLINE_CLASS_STEP;
    struct buffer *buffer = &self->allocator.buffers[index];
    no_pause_enter(self);
    bool has_advanced = !self->client->freed[index].first && buffer->cursor == buffer->limit &&
                        allocator_advance_nearby(buffer);
    no_pause_leave(self);
    void *object;
    if (has_advanced && allocate_inline(last_byte, kind, &object))
        return object;
    return allocate_in_general(size, kind);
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

/* A slot whose size is a power of two is aligned to it, and a large object to a page. */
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
