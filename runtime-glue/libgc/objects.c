/* Questions about pointers, and the checks that are built on them. None takes a lock. */
#include "runtime-glue/libgc/objects.h"

#include "runtime-glue/libgc/abi.h"
#include "runtime-glue/libgc/allocate.h"
#include "runtime-glue/libgc/print.h"
#include "stackscan/world.h"

/* ---- Displacements ---- */

size_t displacements_size_bias;

static uint64_t registered[DISPLACEMENT_LIMIT / 64] = {1};

void displacements_apply(void) {
    heap.displacements = GC_all_interior_pointers ? NULL : registered;
    STORE_RELAXED(displacements_size_bias, GC_all_interior_pointers ? 0 : SIZE_MAX);
}

void GC_set_all_interior_pointers(int value) {
    world_lock();
    GC_all_interior_pointers = value != 0;
    if (heap.base)
        displacements_apply();
    world_unlock();
}

void GC_register_displacement(size_t offset) {
    if (offset >= DISPLACEMENT_LIMIT)
        print_abort("cannot register the displacement %zu: the limit is %d", offset,
                    DISPLACEMENT_LIMIT - 1);
    world_lock();
    bit_set(registered, offset);
    world_unlock();
}

static void report_different_objects(void *first, void *second) {
    print_abort("GC_same_obj test failed: %p and %p are not in the same object", first, second);
}

static void report_bad_displacement(void *pointer) {
    print_abort("GC_is_valid_displacement test failed: %p does not keep an object alive", pointer);
}

static void report_invisible(void *pointer) {
    print_abort("GC_is_visible test failed: the collector does not scan %p", pointer);
}

void (*GC_same_obj_print_proc)(void *, void *) = report_different_objects;
void (*GC_is_valid_displacement_print_proc)(void *) = report_bad_displacement;
void (*GC_is_visible_print_proc)(void *) = report_invisible;

static const struct page *page_in_use(const void *pointer) {
    const struct page *page =
        heap_contains((uintptr_t)pointer) ? page_of((uintptr_t)pointer) : NULL;
    return page && LOAD_RELAXED(page->owner) ? page : NULL;
}

int GC_is_heap_ptr(const void *pointer) {
    return page_in_use(pointer) != NULL;
}

/* As in libgc, a free cell among objects has a base too. */
void *GC_base(void *pointer) {
    const struct page *page = page_in_use(pointer);
    if (!page || (size_t)((char *)pointer - page->start) >= page->cell_count * page->cell_size)
        return NULL;
    return page_cell(page, page_cell_index(page, (uintptr_t)pointer));
}

size_t GC_size(const void *object) {
    const struct page *page = page_in_use(object);
    return page ? page->cell_size : 0;
}

int GC_get_kind_and_size(const void *object, size_t *size) {
    const struct page *page = page_in_use(object);
    if (!page)
        print_abort("%p has no kind, for it is not in the heap", object);
    if (size)
        *size = page->cell_size;
    return kind_number(kind_of(page));
}

size_t GC_get_size_map_at(int size) {
    if (size < 0 || size > (FREE_LIST_COUNT - 1) * GC_GRANULE_BYTES)
        return SIZE_MAX;
    return size_class_bytes(size_class_above(size ? (size_t)size - !GC_all_interior_pointers : 0));
}

void *GC_same_obj(void *first, void *second) {
    if (GC_base(first) != GC_base(second))
        GC_same_obj_print_proc(first, second);
    return first;
}

void *GC_is_valid_displacement(void *pointer) {
    const char *base = GC_base(pointer);
    if (base ? !heap_counts_offset((size_t)((char *)pointer - base)) : GC_is_heap_ptr(pointer))
        GC_is_valid_displacement_print_proc(pointer);
    return pointer;
}

/* Outside the heap it may be on any thread's stack, so it gets the benefit of the doubt. */
void *GC_is_visible(void *pointer) {
    if ((uintptr_t)pointer % sizeof(word) || (GC_is_heap_ptr(pointer) && !GC_base(pointer)))
        GC_is_visible_print_proc(pointer);
    return pointer;
}

void *GC_pre_incr(void **place, ptrdiff_t step) {
    return *place = GC_is_valid_displacement(GC_same_obj((char *)*place + step, *place));
}

void *GC_post_incr(void **place, ptrdiff_t step) {
    void *before = *place;
    GC_pre_incr(place, step);
    return before;
}

/* The kernel sees every write, so the program need not announce any. */
void GC_end_stubborn_change(const void *object) {
    (void)object;
}

SAME_AS(GC_end_stubborn_change, GC_change_stubborn);
SAME_AS(GC_end_stubborn_change, GC_debug_change_stubborn);
SAME_AS(GC_end_stubborn_change, GC_debug_end_stubborn_change);

void GC_ptr_store_and_dirty(void *place, const void *value) {
    *(const void **)place = value;
}

void GC_debug_ptr_store_and_dirty(void *place, const void *value) {
    GC_ptr_store_and_dirty(GC_is_visible(place),
                           GC_is_valid_displacement((void *)(uintptr_t)value));
}

void GC_noop1(GC_word value) {
    __asm__ volatile("" : : "r"(value));
}
