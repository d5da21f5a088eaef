/* The GC_debug calls, whose objects have a header. */
#include "runtime-glue/libgc/debug.h"

#include "runtime-glue/libgc/allocate.h"
#include "runtime-glue/libgc/free.h"
#include "runtime-glue/libgc/kinds.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/settings.h"
#include "stackscan/world.h"

#include <string.h>

/* ---- Headers ---- */

#define GUARD UINT64_C(0xa5c3a5c3a5c3a5c3)

const size_t GC_debug_header_size = sizeof(struct debug_header);

static bool is_in_use;

size_t GC_get_debug_header_size(void) {
    return sizeof(struct debug_header);
}

static word guard_for(const struct debug_header *header) {
    return GUARD ^ (uintptr_t)header;
}

static word *word_at(const struct debug_header *header, size_t offset) {
    return (word *)((uintptr_t)header + round_up(offset, sizeof(word)));
}

/* Either of two guards shows that there is a header. */
static const struct debug_header *header_of(const void *base) {
    const struct debug_header *header = base;
    size_t held = GC_size(base);
    if (held <= sizeof *header || freed_is_stamped(base))
        return NULL;
    return header->guard == guard_for(header) ||
                   *word_at(header, held - sizeof(word)) == guard_for(header)
               ? header
               : NULL;
}

/* The first word that was overwritten, or NULL. */
static const void *find_damage(const struct debug_header *header) {
    size_t held = GC_size(header);
    if (header->guard != guard_for(header))
        return &header->guard;
    if (header->size > held - sizeof *header - sizeof(word))
        return &header->size;
    const word *after = word_at(header, sizeof *header + header->size);
    const word *last = word_at(header, held - sizeof(word));
    if (*after != guard_for(header))
        return after;
    return *last != guard_for(header) ? last : NULL;
}

static void report_damage(const char *finder, const struct debug_header *header) {
    const void *damage = find_damage(header);
    if (!damage)
        return;
    if (damage < (const void *)(header + 1))
        GC_err_printf("%s: found smashed location at %p in the header of object at %p\n", finder,
                      damage, (const void *)(header + 1));
    else
        GC_err_printf("%s: found smashed location at %p in or near object at %p (%s:%d, sz= %zu)\n",
                      finder, damage, (const void *)(header + 1), header->file, (int)header->line,
                      header->size);
}

void GC_debug_register_displacement(size_t offset) {
    GC_register_displacement(offset);
    GC_register_displacement(offset + sizeof(struct debug_header));
}

/* Turns the checks on. Returns what to allocate for `size` bytes of the program's. */
static size_t debug_prepare(size_t size) {
    if (!LOAD_RELAXED(is_in_use)) {
        GC_debug_register_displacement(0);
        STORE_RELAXED(is_in_use, true);
    }
    return sizeof(struct debug_header) + round_up(min_size(size, PTRDIFF_MAX), sizeof(word)) +
           sizeof(word);
}

/* By the thread that has just allocated the object. */
static void debug_write_header(struct debug_header *header, size_t size, const char *file,
                               int line) {
    struct thread *self = this_thread;
    no_pause_enter(self); /* or a check might find it half made */
    *header = (struct debug_header){file ? file : "unknown", line, size, guard_for(header)};
    *word_at(header, sizeof *header + size) = *word_at(header, GC_size(header) - sizeof(word)) =
        header->guard;
    no_pause_leave(self);
}

/* Before the object is freed: reports any damage, and removes the guards, if it has them. */
static void debug_retire_header(struct debug_header *header) {
    if (!header_of(header))
        return;
    report_damage("GC_debug_free", header);
    world_exclude_pauses();
    header->guard = *word_at(header, GC_size(header) - sizeof(word)) = 0;
    world_allow_pauses();
}

bool debug_is_in_use(void) {
    return LOAD_RELAXED(is_in_use) || GC_find_leak;
}

void debug_check_survivors(const struct cycle *cycle) {
    if (!LOAD_RELAXED(is_in_use))
        return;
    FOR_EACH_PAGE (page, &cycle->condemned)
        for (size_t index = 0; index < page->cell_count; index++) {
            bool survives = page_is_marked(page, index) && page_is_allocated(page, index);
            const struct debug_header *header = survives ? header_of(page_cell(page, index)) : NULL;
            if (header)
                report_damage("GC_check_heap", header);
        }
}

static void print_object(struct object object) {
    const struct kind *kind = kind_of(object.page);
    char *start = object_start(object);
    const struct debug_header *header = header_of(start);
    char type[GC_TYPE_DESCR_LEN + 1] = "";
    if (kind->describe)
        kind->describe(header ? start + sizeof *header : start, type);
    if (header && header->guard == guard_for(header))
        GC_err_printf("%p (%s:%d, sz= %zu, %s)\n", (const void *)(header + 1), header->file,
                      (int)header->line, header->size, *type ? type : kind->shape.name);
    else
        GC_err_printf("object at %p of appr. %zu bytes (%s)\n", (void *)start,
                      object.page->cell_size, *type ? type : kind->shape.name);
}

static bool is_leaked(struct object object) {
    const struct buffer *buffer = object.page->buffer;
    uintptr_t start = (uintptr_t)object_start(object);
    return !page_is_marked(object.page, object.index) && !freed_is_stamped((void *)start) &&
           !(buffer && start >= buffer->cursor);
}

static size_t count_leaks(const struct cycle *cycle, bool prints) {
    size_t count = 0;
    FOR_EACH_PAGE (page, &cycle->condemned)
        for (size_t index = 0; index < page->cell_count; index++)
            if (is_leaked((struct object){page, index})) {
                count++;
                if (prints)
                    print_object((struct object){page, index});
            }
    return count;
}

void debug_report_leaks(const struct cycle *cycle) {
    size_t count = count_leaks(cycle, false);
    if (!count)
        return;
    GC_err_printf("Found %zu leaked objects:\n", count);
    count_leaks(cycle, true);
    if (settings.aborts_on_leak)
        print_abort("leaked objects were found, and GC_ABORT_ON_LEAK is set");
}

/* ---- Allocating ---- */

void *GC_debug_generic_or_special_malloc(size_t size, int kind, const char *file, int line) {
    struct debug_header *header = allocate_exactly(debug_prepare(size), kind);
    if (!GC_base(header))
        return header;
    debug_write_header(header, size, file, line);
    return header + 1;
}

#define DEBUG_ALLOCATOR(name, kind)                                                                \
    void *name(size_t size, const char *file, int line) {                                          \
        return GC_debug_generic_or_special_malloc(size, kind, file, line);                         \
    }

DEBUG_ALLOCATOR(GC_debug_malloc, KIND_NORMAL)
DEBUG_ALLOCATOR(GC_debug_malloc_atomic, KIND_ATOMIC)
DEBUG_ALLOCATOR(GC_debug_malloc_uncollectable, KIND_UNCOLLECTABLE)
DEBUG_ALLOCATOR(GC_debug_malloc_atomic_uncollectable, KIND_ATOMIC_UNCOLLECTABLE)

SAME_AS(GC_debug_malloc, GC_debug_malloc_ignore_off_page);
SAME_AS(GC_debug_malloc, GC_debug_malloc_stubborn);
SAME_AS(GC_debug_malloc_atomic, GC_debug_malloc_atomic_ignore_off_page);

void *GC_debug_gcj_malloc(size_t size, void *type, const char *file, int line) {
    if (!GC_gcj_debug_kind)
        print_abort("GC_debug_gcj_malloc was called before GC_init_gcj_malloc");
    void **object = GC_debug_generic_or_special_malloc(max_size(size, sizeof type),
                                                       GC_gcj_debug_kind, file, line);
    if (object)
        *object = type;
    return object;
}

char *GC_debug_strndup(const char *text, size_t most, const char *file, int line) {
    size_t length = strnlen(text, most);
    char *copy = GC_debug_malloc_atomic(length + 1, file, line);
    if (copy)
        *(char *)mempcpy(copy, text, length) = '\0';
    return copy;
}

char *GC_debug_strdup(const char *text, const char *file, int line) {
    return text ? GC_debug_strndup(text, PTRDIFF_MAX, file, line) : NULL;
}

void *GC_debug_malloc_replacement(size_t size) {
    return GC_debug_malloc(size, NULL, 0);
}

/* ---- Freeing ---- */

/* The header, unless the object was allocated without one. */
static struct debug_header *header_before(void *object) {
    struct debug_header *base = GC_base(object);
    return base && base + 1 == object ? base : NULL;
}

void GC_debug_free(void *object) {
    struct debug_header *header = header_before(object);
    if (header)
        debug_retire_header(header);
    GC_free(header ? header : object);
}

void *GC_debug_realloc(void *object, size_t size, const char *file, int line) {
    if (!object)
        return GC_debug_malloc(size, file, line);
    const struct debug_header *header = header_before(object);
    if (!header)
        return GC_realloc(object, size);
    void *copy = size ? GC_debug_generic_or_special_malloc(size, GC_get_kind_and_size(header, NULL),
                                                           file, line)
                      : NULL;
    if (copy)
        memcpy(copy, object,
               min_size(size, min_size(header->size, GC_size(header) - sizeof *header)));
    if (copy || !size)
        GC_debug_free(object);
    return copy;
}

void *GC_debug_realloc_replacement(void *object, size_t size) {
    return GC_debug_realloc(object, size, NULL, 0);
}
