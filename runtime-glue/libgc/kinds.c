#include "runtime-glue/libgc/kinds.h"

#include "base/metadata.h"
#include "runtime-glue/libgc/print.h"
#include "stackscan/world.h"

_Static_assert((int)SIZE_CLASS_COUNT <= (int)BUFFERS_PER_KIND, "the buffers of two kinds overlap");
_Static_assert(KIND_ATOMIC == GC_I_PTRFREE && KIND_NORMAL == GC_I_NORMAL, "kinds are ABI");

ALLOCATOR_DEFINE_BUFFERS(KIND_BUFFER_LIMIT);

static const yak_field whole_word[] = {{0, NULL}};
static void *first_free_lists[4][FREE_LIST_COUNT];

void **const GC_aobjfreelist_ptr = first_free_lists[KIND_ATOMIC];
void **const GC_objfreelist_ptr = first_free_lists[KIND_NORMAL];
void **const GC_uobjfreelist_ptr = first_free_lists[KIND_UNCOLLECTABLE];
void **const GC_auobjfreelist_ptr = first_free_lists[KIND_ATOMIC_UNCOLLECTABLE];

#define EVERY_WORD .kind = SHAPE_FIELDS, .element = {sizeof(word), whole_word, 1, 0}

struct kind kinds[KIND_LIMIT] = {
    [KIND_ATOMIC] = {.shape = {.name = "atomic"}, .free_lists = first_free_lists[KIND_ATOMIC]},
    [KIND_NORMAL] = {.shape = {EVERY_WORD, .name = "normal"},
                     .adds_size = true,
                     .free_lists = first_free_lists[KIND_NORMAL]},
    [KIND_UNCOLLECTABLE] = {.shape = {EVERY_WORD, .name = "uncollectable", .control_space = true},
                            .adds_size = true,
                            .is_uncollectable = true},
    [KIND_ATOMIC_UNCOLLECTABLE] = {.shape = {.name = "atomic uncollectable", .control_space = true},
                                   .is_uncollectable = true},
};
unsigned kind_count = KIND_ATOMIC_UNCOLLECTABLE + 1;

int kind_add(void **free_lists, GC_word descriptor, bool adds_size, yak_trace_fn *trace) {
    ASSERT(world_lock_is_mine());
    if (kind_count == KIND_LIMIT)
        print_abort("too many object kinds: the limit is %d", KIND_LIMIT);
    struct shape shape = kinds[adds_size ? KIND_NORMAL : KIND_ATOMIC].shape;
    if (trace)
        shape = (struct shape){.kind = SHAPE_CALLBACK, .trace = trace};
    shape.name = "custom";
    kinds[kind_count] = (struct kind){.shape = shape,
                                      .is_cleared = true,
                                      .descriptor = descriptor,
                                      .adds_size = adds_size,
                                      .free_lists = free_lists};
    return (int)__atomic_fetch_add(&kind_count, 1, __ATOMIC_RELEASE);
}

void **GC_new_free_list(void) {
    world_lock();
    void **lists = metadata_allocate(FREE_LIST_COUNT * sizeof *lists);
    world_unlock();
    if (!lists)
        print_abort("no memory for a free list");
    return lists;
}

void **GC_new_free_list_inner(void) {
    return GC_new_free_list();
}

void GC_register_describe_type_fn(int kind, GC_describe_type_fn describe) {
    kind_numbered(kind)->describe = describe;
}
