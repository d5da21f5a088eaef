/* Objects that say where their references are: in a trailer, or through a gcj-style type. */
#include "runtime-glue/libgc/allocate.h"
#include "runtime-glue/libgc/marking.h"
#include "runtime-glue/libgc/settings.h"
#include "stackscan/world.h"

/* A single object's trailer is the descriptor alone. Zeros describe no references, and the
 * descriptor is written last. */
struct array_trailer {
    size_t count, element_size;
    GC_descr descriptor;
};

int GC_gcj_kind;
int GC_gcj_debug_kind;

static int single_kind, array_kind;

static char *cell_end(void *object) {
    return (char *)object + page_of((uintptr_t)object)->cell_size;
}

static void trace_single(void *object, yak_visitor *visitor) {
    GC_descr *descriptor = (GC_descr *)cell_end(object) - 1;
    marking_scan(visitor, object, (size_t)((char *)descriptor - (char *)object), *descriptor);
}

static void trace_array(void *object, yak_visitor *visitor) {
    const struct array_trailer *trailer = (struct array_trailer *)cell_end(object) - 1;
    for (size_t i = 0; trailer->descriptor && i < trailer->count; i++)
        marking_scan(visitor, (word *)((char *)object + i * trailer->element_size),
                     trailer->element_size, trailer->descriptor);
}

static int kind_with_trailer(int *number, yak_trace_fn *trace) {
    if (unlikely(!__atomic_load_n(number, __ATOMIC_ACQUIRE))) {
        world_lock();
        if (!*number) {
            int added = kind_add(NULL, 0, false, trace);
            kinds[added].has_trailer = true;
            __atomic_store_n(number, added, __ATOMIC_RELEASE);
        }
        world_unlock();
    }
    return *number;
}

/* Without memory for a long bitmap, every word counts. */
GC_descr GC_make_descriptor(const GC_word *bitmap, size_t length) {
    GC_descr descriptor;
    return marking_describe_bitmap(bitmap, length, &descriptor) ? descriptor
                                                                : length * sizeof(word);
}

/* The trailer also serves a pointer one past the end. */
static void *allocate_with_trailer(size_t size, size_t trailer_size, int kind) {
    void *object;
    if (__builtin_add_overflow(size, trailer_size, &size))
        size = SIZE_MAX;
    return allocate_inline(size - 1, kind, &object) ? object : allocate_exactly(size, kind);
}

/* The out-of-memory function may have given memory of its own. */
static bool is_of_kind(const void *object, int kind) {
    return heap_contains((uintptr_t)object) && kind_of(page_of((uintptr_t)object)) == &kinds[kind];
}

void *GC_malloc_explicitly_typed(size_t size, GC_descr descriptor) {
    int kind = kind_with_trailer(&single_kind, trace_single);
    void *object = allocate_with_trailer(size, sizeof descriptor, kind);
    if (is_of_kind(object, kind))
        ((GC_descr *)cell_end(object))[-1] = descriptor;
    return object;
}

SAME_AS(GC_malloc_explicitly_typed, GC_malloc_explicitly_typed_ignore_off_page);

void *GC_calloc_explicitly_typed(size_t count, size_t element_size, GC_descr descriptor) {
    size_t size;
    if (__builtin_mul_overflow(count, element_size, &size))
        size = SIZE_MAX;
    if (element_size % sizeof(word))
        return GC_malloc(size);
    int kind = kind_with_trailer(&array_kind, trace_array);
    void *object = allocate_with_trailer(size, sizeof(struct array_trailer), kind);
    if (is_of_kind(object, kind)) {
        struct array_trailer *trailer = (struct array_trailer *)cell_end(object) - 1;
        trailer->count = count;
        trailer->element_size = element_size;
        __atomic_store_n(&trailer->descriptor, descriptor, __ATOMIC_RELEASE);
    }
    return object;
}

/* The descriptor is the second word of the type that the object's first word points to. An object
 * with a debugging header goes to the procedure instead, with the environment 1. */
void GC_init_gcj_malloc(int index, void *procedure) {
    GC_init();
    world_lock();
    if (!GC_gcj_kind && settings.ignores_gcj_info) {
        GC_gcj_kind = GC_gcj_debug_kind = kind_add(NULL, 0, true, NULL);
    } else if (!GC_gcj_kind) {
        marking_set_procedure((unsigned)index, (GC_mark_proc)procedure);
        GC_word through_type = -(GC_word)(sizeof(word) + GC_INDIR_PER_OBJ_BIAS) | GC_DS_PER_OBJECT;
        GC_gcj_kind = kind_add(NULL, through_type, false, marking_trace_described);
        GC_gcj_debug_kind = kind_add(NULL, GC_MAKE_PROC((GC_word)index, (GC_word)1), false,
                                     marking_trace_described);
    }
    world_unlock();
}

void *GC_gcj_malloc(size_t size, void *type) {
    if (unlikely(!GC_gcj_kind))
        print_abort("GC_gcj_malloc was called before GC_init_gcj_malloc");
    void **object = allocate_quickly(size, GC_gcj_kind);
    if (object)
        *object = type;
    return object;
}

SAME_AS(GC_gcj_malloc, GC_gcj_malloc_ignore_off_page);
