#include "runtime-glue/libgc/marking.h"

#include "gc/concurrent.h"
#include "gc/root_finder.h"
#include "runtime-glue/libgc/kinds.h"
#include "runtime-glue/libgc/print.h"
#include "snapshot/reach.h"
#include "stackscan/world.h"

#include <string.h>

enum {
    BITMAP_BITS = 64 - GC_DS_TAG_BITS,
    LONG_BITMAP_PROCEDURE = GC_MAX_MARK_PROCS - 1, /* its environment is a struct long_bitmap */
    MOST_INDIRECTIONS = 8
};

struct long_bitmap {
    size_t length;
    uint64_t bits[];
};

/* Where the program's calls on this thread go, or NULL. */
static THREAD_LOCAL yak_visitor *current;
bool marking_is_remark;

static THREAD_LOCAL bool is_in_roots_callback;
static bool roots_callback_reads_marks;

static GC_mark_proc procedures[GC_MAX_MARK_PROCS];
static unsigned next_procedure = GC_RESERVED_MARK_PROCS;
static bool has_procedures, ran_procedure;

static struct word_map overrides;

/* A visitor with a cycle is a tracer's. Any other only looks, as for a snapshot. */
static struct tracer *tracer_of(yak_visitor *visitor) {
    return visitor && visitor->cycle ? CONTAINER_OF(visitor, struct tracer, visitor) : NULL;
}

static inline void show_words(yak_visitor *visitor, const word *begin, const word *end) {
    if (likely(visitor->cycle))
        tracer_scan_words(tracer_of(visitor), begin, end);
    else
        for (; begin < end; begin++)
            yak_visit(visitor, (word *)(uintptr_t)begin);
}

/* ---- Descriptors ---- */

/* The mark stack is opaque to a procedure, which only hands these back to GC_mark_and_push. */
static void run_procedure(yak_visitor *visitor, word *object, size_t index, GC_word environment) {
    static struct GC_ms_entry stack[GC_PROC_BYTES];
    if (!procedures[index])
        print_abort("the object at %p names mark procedure %zu, which was never registered",
                    (void *)object, index);
    if (!LOAD_RELAXED(ran_procedure))
        STORE_RELAXED(ran_procedure, true);
    yak_visitor *outer = current;
    current = visitor;
    procedures[index]((GC_word *)object, stack, stack + COUNT_OF(stack), environment);
    current = outer;
}

static void scan_long_bitmap(yak_visitor *visitor, const word *start, size_t count,
                             const struct long_bitmap *bitmap) {
    count = min_size(count, bitmap->length);
    for (size_t end = 0, first; (first = bit_find(bitmap->bits, end, count, true)) < count;) {
        end = bit_find(bitmap->bits, first, count, false);
        show_words(visitor, start + first, start + end);
    }
}

static void scan_bitmap(yak_visitor *visitor, const word *start, size_t count, GC_word descriptor) {
    word references[BITMAP_BITS];
    size_t found = 0;
    FOR_EACH_BIT (bit, descriptor & ~(GC_word)GC_DS_TAGS, 0)
        if (63 - bit < count)
            references[found++] = start[63 - bit];
    if (found)
        show_words(visitor, references, references + found);
}

/* An object whose first word is 0 has no type yet, and so no references. */
static GC_word own_descriptor(const word *object, GC_word descriptor) {
    GC_signed_word offset = (GC_signed_word)(descriptor & ~(GC_word)GC_DS_TAGS);
    if (offset >= 0)
        return *(const word *)((const char *)object + offset);
    return *object ? *(const word *)((const char *)*object - offset - GC_INDIR_PER_OBJ_BIAS) : 0;
}

void marking_scan(yak_visitor *visitor, word *start, size_t size, GC_word descriptor) {
    for (int i = 0; (descriptor & GC_DS_TAGS) == GC_DS_PER_OBJECT; i++)
        descriptor = i < MOST_INDIRECTIONS ? own_descriptor(start, descriptor) : size;
    size_t count = size / sizeof(word);
    if ((descriptor & GC_DS_TAGS) == GC_DS_LENGTH) {
        show_words(visitor, start, start + min_size(descriptor / sizeof(word), count));
    } else if ((descriptor & GC_DS_TAGS) == GC_DS_BITMAP) {
        scan_bitmap(visitor, start, count, descriptor);
    } else {
        size_t index = descriptor >> GC_DS_TAG_BITS & (GC_MAX_MARK_PROCS - 1);
        GC_word environment = descriptor >> (GC_DS_TAG_BITS + GC_LOG_MAX_MARK_PROCS);
        if (index == LONG_BITMAP_PROCEDURE)
            scan_long_bitmap(visitor, start, count, (const struct long_bitmap *)environment);
        else
            run_procedure(visitor, start, index, environment);
    }
}

void marking_trace_described(void *object, yak_visitor *visitor) {
    const struct page *page = page_of((uintptr_t)object);
    const struct kind *kind = kind_of(page);
    marking_scan(visitor, object, page->cell_size,
                 kind->descriptor + (kind->adds_size ? page->cell_size : 0));
}

bool marking_describe_bitmap(const GC_word *bitmap, size_t length, GC_word *descriptor) {
    while (length && !bit_test(bitmap, length - 1))
        length--;
    if (bit_find(bitmap, 0, length, false) == length) {
        *descriptor = length * sizeof(word) | GC_DS_LENGTH;
    } else if (length <= BITMAP_BITS) {
        *descriptor = GC_DS_BITMAP;
        FOR_EACH_BIT (i, bitmap[0] & bits_below(length, 0), 0)
            *descriptor |= bit_mask(63 - i);
    } else {
        struct long_bitmap *copy = malloc(sizeof *copy + bit_words(length) * sizeof *copy->bits);
        if (!copy)
            return false;
        copy->length = length;
        memcpy(copy->bits, bitmap, bit_words(length) * sizeof *copy->bits);
        *descriptor = GC_MAKE_PROC(LONG_BITMAP_PROCEDURE, (GC_word)copy);
    }
    return true;
}

/* ---- Kinds and procedures ---- */

unsigned GC_new_kind(void **free_lists, GC_word descriptor, int adds_size, int clears) {
    (void)clears; /* every object is */
    world_lock();
    int kind =
        kind_add(free_lists, descriptor, adds_size, descriptor ? marking_trace_described : NULL);
    world_unlock();
    return (unsigned)kind;
}

unsigned GC_new_kind_inner(void **free_lists, GC_word descriptor, int adds_size, int clears) {
    return GC_new_kind(free_lists, descriptor, adds_size, clears);
}

void marking_set_procedure(unsigned index, GC_mark_proc procedure) {
    if (index >= LONG_BITMAP_PROCEDURE)
        print_abort("too many mark procedures: the last index is %d", LONG_BITMAP_PROCEDURE - 1);
    procedures[index] = procedure;
    has_procedures |= procedure != NULL;
}

unsigned GC_new_proc(GC_mark_proc procedure) {
    world_lock();
    unsigned index = next_procedure++;
    marking_set_procedure(index, procedure);
    world_unlock();
    return index;
}

unsigned GC_new_proc_inner(GC_mark_proc procedure) {
    return GC_new_proc(procedure);
}

bool marking_may_use_workers(void) {
    return !has_procedures || GC_parallel;
}

bool marking_ran_procedure(void) {
    return __atomic_exchange_n(&ran_procedure, false, __ATOMIC_RELAXED);
}

/* ---- What callbacks call ---- */

void marking_push_other_roots(yak_visitor *visitor) {
    ASSERT(world_is_stopped);
    current = visitor;
    is_in_roots_callback = true;
    if (GC_push_other_roots)
        GC_push_other_roots();
    is_in_roots_callback = false;
    current = NULL;
}

bool marking_needs_fresh_marks(void) {
    return LOAD_RELAXED(roots_callback_reads_marks);
}

static bool is_in_initial_mark(void) {
    return is_in_roots_callback && !current;
}

static yak_visitor *require_visitor(const char *name) {
    if (unlikely(!current))
        print_abort("%s may be called only from a mark procedure or a roots callback", name);
    return current;
}

struct GC_ms_entry *GC_mark_and_push(void *object, struct GC_ms_entry *top,
                                     struct GC_ms_entry *limit, void **source) {
    (void)limit, (void)source;
    word value = (uintptr_t)object;
    if (is_in_initial_mark())
        concurrent_add_roots(&value, &value + 1, NULL);
    else
        show_words(require_visitor(__func__), &value, &value + 1);
    return top;
}

void GC_push_all_eager(void *bottom, void *top) {
    const word *begin = (const word *)round_up((uintptr_t)bottom, sizeof(word));
    const word *end = (const word *)((uintptr_t)top & ~(sizeof(word) - 1));
    if (is_in_initial_mark())
        concurrent_add_roots(begin, end, NULL);
    else if (require_visitor("GC_push_all")->cycle)
        tracer_mark_range(begin, end, tracer_of(current));
    else if (is_in_roots_callback)
        root_finder_visit_range(begin, end, CONTAINER_OF(current, struct root_finder, visitor));
    else
        show_words(current, begin, end);
}

void GC_push_all(void *bottom, void *top) {
    GC_push_all_eager(bottom, top);
}

/* Writes outside the heap are not tracked, so all of it counts as written. */
void GC_push_conditional(void *bottom, void *top, int all) {
    (void)all;
    GC_push_all_eager(bottom, top);
}

/* ---- Mark bits ----
 * Between cycles an object's live bit is its mark, but that bit also says that it exists. So what
 * the program sets and clears is kept apart, and frees nothing. */

void marking_override(uintptr_t object, bool is_marked) {
    ASSERT(world_lock_is_mine());
    struct word_map_entry *entry = word_map_insert(&overrides, object);
    if (!entry)
        print_abort("no memory to change a mark bit");
    entry->value = is_marked;
}

void marking_forget_overrides(void) {
    word_map_clear(&overrides);
}

/* In an initial mark, all is said to be marked, which ends any walk that a callback steers by it.
 */
int GC_is_marked(const void *address) {
    if (is_in_roots_callback)
        STORE_RELAXED(roots_callback_reads_marks, true);
    if (is_in_initial_mark()) {
        marker_abort();
        return 1;
    }
    struct object object = heap_find((uintptr_t)address);
    if (!object.page)
        return 0;
    if (current && !current->cycle && !object.page->cycle)
        return bit_test(reach_bits(object.page), object.index);
    if (object.page->cycle)
        return page_is_marked(object.page, object.index);
    if (LOAD_RELAXED(marking_is_remark))
        return bit_test(page_bitmap(object.page, BITS_BLACK), object.index);
    const struct word_map_entry *entry = word_map_find(&overrides, (uintptr_t)object_start(object));
    return entry ? (int)entry->value : bit_test(page_bitmap(object.page, BITS_LIVE), object.index);
}

static void change_mark(const void *address, bool is_marked) {
    world_lock();
    struct object object = heap_find((uintptr_t)address);
    if (object.page)
        marking_override((uintptr_t)object_start(object), is_marked);
    world_unlock();
}

void GC_set_mark_bit(const void *address) {
    word value = (uintptr_t)address;
    if (tracer_of(current))
        tracer_mark_word(tracer_of(current), value);
    else if (current)
        yak_visit(current, &value);
    else if (!is_in_initial_mark())
        change_mark(address, true);
}

void GC_clear_mark_bit(const void *address) {
    if (!current && !is_in_initial_mark())
        change_mark(address, false);
}

void GC_enumerate_reachable_objects_inner(GC_reachable_object_proc visit, void *data) {
    for (const struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++)
        for (size_t index = 0; LOAD_RELAXED(page->owner) && index < page->cell_count; index++)
            if (GC_is_marked(page_cell(page, index)))
                visit(page_cell(page, index), page->cell_size, data);
}
