#include "runtime-glue/libgc/roots.h"

#include "base/loader.h"
#include "base/os.h"
#include "base/report.h"
#include "gc/root_finder.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/settings.h"
#include "runtime-glue/libgc/start.h"
#include "stackscan/world.h"

#include <link.h>
#include <string.h>

enum {
    JOB_BYTES = 128 << 10
};

struct span {
    uintptr_t start, end;
};

static struct word_map added;        /* start to end */
static VECTOR(struct span) excluded; /* sorted, and apart */

/* What the pause scans, in pieces of at most JOB_BYTES. */
static VECTOR(struct span) spans;
static size_t span_bytes;
static bool list_is_short; /* of memory, so that roots are scanned as they are found */

typedef void span_fn(struct span span, void *context);

static struct span whole_words(const void *start, const void *end) {
    return (struct span){round_up((uintptr_t)start, sizeof(word)),
                         (uintptr_t)end & ~(sizeof(word) - 1)};
}

/* ---- Finding the roots ---- */

static size_t first_exclusion_past(uintptr_t address) {
    size_t low = 0;
    for (size_t high = excluded.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (excluded.items[middle].end > address)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

struct walk {
    span_fn *visit;
    void *context;
};

static void show_unexcluded(struct span span, const struct walk *walk) {
    for (size_t i = first_exclusion_past(span.start); span.start < span.end; i++) {
        struct span gap =
            i < excluded.count ? excluded.items[i] : (struct span){span.end, span.end};
        if (gap.start > span.start)
            walk->visit((struct span){span.start, min_size(gap.start, span.end)}, walk->context);
        span.start = gap.end;
    }
}

static struct span span_of(const struct dl_phdr_info *object, const ElfW(Phdr) * segment) {
    const char *start = (const char *)object->dlpi_addr + segment->p_vaddr;
    return whole_words(start, start + segment->p_memsz);
}

/* Writable segments, less what the loader made read-only, and less this library's own. */
static int show_statics(struct dl_phdr_info *object, size_t size, void *walk) {
    (void)size;
    const ElfW(Phdr) *end = object->dlpi_phdr + object->dlpi_phnum;
    struct span read_only = {0};
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < end; segment++)
        if (segment->p_type == PT_GNU_RELRO)
            read_only = span_of(object, segment);
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < end; segment++) {
        struct span span = span_of(object, segment);
        if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_W) ||
            (uintptr_t)&spans - span.start < span.end - span.start)
            continue;
        if (settings.has_static_roots &&
            !settings.has_static_roots(object->dlpi_name, (void *)span.start, segment->p_memsz))
            continue;
        if (read_only.start <= span.start && read_only.end > span.start)
            span.start = read_only.end;
        show_unexcluded(span, walk);
    }
    return 0;
}

static void each_static_span(span_fn *visit, void *context) {
    if (!GC_no_dls)
        dl_iterate_phdr(show_statics, &(struct walk){visit, context});
}

static void each_span(span_fn *visit, void *context) {
    each_static_span(visit, context);
    for (size_t i = 0; i < added.capacity; i++)
        if (added.entries[i].key)
            show_unexcluded((struct span){added.entries[i].key, added.entries[i].value},
                            &(struct walk){visit, context});
}

/* ---- Scanning them ---- */

static void list_span(struct span span, void *bytes) {
    *(size_t *)bytes += span.end - span.start;
    for (; span.start < span.end && !list_is_short; span.start += JOB_BYTES)
        list_is_short = !VECTOR_PUSH(
            &spans, ((struct span){span.start, min_size(span.end, span.start + JOB_BYTES)}));
}

void roots_list(void) {
    ASSERT(world_lock_is_mine() && loader_is_held());
    size_t bytes = spans.count = 0;
    list_is_short = false;
    each_span(list_span, &bytes);
    STORE_RELAXED(span_bytes, bytes);
}

static void scan_span(struct span span, void *tracer) {
    tracer_scan_words(tracer, (const word *)span.start, (const word *)span.end);
}

size_t roots_begin_scan(struct tracer *tracer) {
    if (!list_is_short)
        return spans.count;
    each_span(scan_span, tracer);
    return 0;
}

void roots_run_job(struct tracer *tracer, size_t job) {
    scan_span(spans.items[job], tracer);
}

void roots_each_range(word_range_fn *visit) {
    for (size_t i = 0; i < spans.count; i++)
        visit((const word *)spans.items[i].start, (const word *)spans.items[i].end, NULL);
}

static void find_in_span(struct span span, void *context) {
    struct root_finder *finder = context;
    for (uintptr_t at = span.start; at < span.end; at += sizeof(word))
        yak_visit(&finder->visitor, (word *)at);
}

/* The list has the static data first, and then each added range in turn. */
void roots_find_static(struct root_finder *finder) {
    root_finder_expect(finder, ROOT_VARIABLE, NULL, 0);
    for (size_t i = 0; i < spans.count; i++) {
        const struct word_map_entry *range = word_map_find(&added, spans.items[i].start);
        if (range)
            root_finder_expect(finder, ROOT_RANGE, NULL, range->key);
        find_in_span(spans.items[i], finder);
    }
}

size_t roots_bytes(void) {
    return LOAD_RELAXED(span_bytes);
}

/* ---- Asking about them ---- */

static void clear_if_inside(struct span span, void *address) {
    if (*(uintptr_t *)address - span.start < span.end - span.start)
        *(uintptr_t *)address = 0;
}

int GC_is_tmp_root(void *pointer) {
    uintptr_t address = (uintptr_t)pointer;
    world_lock();
    each_static_span(clear_if_inside, &address);
    world_unlock();
    return pointer && !address;
}

static void print_span(struct span span, void *unused) {
    (void)unused;
    GC_printf("From %p to %p\n", (void *)span.start, (void *)span.end);
}

void roots_dump(void) {
    each_span(print_span, NULL);
}

/* ---- Changing them ---- */

void GC_add_roots(void *low, void *high) {
    struct span span = whole_words(low, high);
    if (!span.start || span.start >= span.end)
        return;
    world_lock();
    struct word_map_entry *entry = word_map_insert(&added, span.start);
    if (entry)
        entry->value = max_size(entry->value, span.end);
    world_unlock();
    if (!entry)
        print_abort("no memory to add a root range");
}

/* Removes the ranges that lie wholly inside, by trying each start or each range, whichever are
 * fewer. A removal may move another entry into the hole. */
static void remove_within(struct span span) {
    if ((span.end - span.start) / sizeof(word) < added.capacity) {
        for (uintptr_t start = span.start; start < span.end; start += sizeof(word)) {
            struct word_map_entry *entry = start ? word_map_find(&added, start) : NULL;
            if (entry && entry->value <= span.end)
                word_map_remove(&added, entry);
        }
        return;
    }
    for (struct word_map_entry *entry = added.entries; entry < added.entries + added.capacity;
         entry++)
        while (entry->key && entry->key >= span.start && entry->value <= span.end)
            word_map_remove(&added, entry);
}

void GC_remove_roots(void *low, void *high) {
    struct span span = whole_words(low, high);
    world_lock();
    if (span.start < span.end)
        remove_within(span);
    world_unlock();
}

void GC_clear_roots(void) {
    world_lock();
    word_map_clear(&added);
    world_unlock();
}

void GC_exclude_static_roots(void *low, void *high) {
    struct span span = {(uintptr_t)low & ~(sizeof(word) - 1),
                        round_up((uintptr_t)high, sizeof(word))};
    if ((uintptr_t)low >= (uintptr_t)high)
        return;
    world_lock();
    bool has_room = VECTOR_RESERVE(&excluded, 1);
    size_t first = first_exclusion_past(span.start);
    size_t end = first;
    for (; end < excluded.count && excluded.items[end].start <= span.end; end++)
        span = (struct span){min_size(span.start, excluded.items[end].start),
                             max_size(span.end, excluded.items[end].end)};
    if (has_room) {
        memmove(excluded.items + first + 1, excluded.items + end,
                (excluded.count - end) * sizeof span);
        excluded.items[first] = span;
        excluded.count += first + 1 - end;
    }
    world_unlock();
    if (!has_room)
        print_abort("no memory to exclude a root range");
}

void GC_clear_exclusion_table(void) {
    world_lock();
    excluded.count = 0;
    world_unlock();
}

/* ---- The threads' roots ---- */

static uintptr_t declared_bottom(const struct thread *thread) {
    if (thread == start_first_thread)
        return (uintptr_t)GC_stackbottom;
    return thread->client->stack_bottom ? thread->client->stack_bottom : thread->stack.high;
}

/* A program may switch stacks without a word, or be stopped between the switch and the word. So a
 * fiber runs to its declared bottom, or as far as memory can be read if that is sooner. */
static void show_fiber(const struct thread *thread, uintptr_t low, word_range_fn *visit,
                       void *context) {
    struct object object = heap_find(low);
    const uintptr_t bounds[] = {
        declared_bottom(thread), thread->stack.high, heap.base,
        object.page ? (uintptr_t)object_start(object) + object.page->cell_size : 0};
    uintptr_t high = UINTPTR_MAX;
    for (size_t i = 0; i < COUNT_OF(bounds); i++)
        if (bounds[i] > low)
            high = min_size(high, bounds[i]);
    word pointer = low;
    visit(&pointer, &pointer + 1, context);
    visit((const word *)round_up(low, sizeof(word)),
          (const word *)(os_readable_end(low, high) & ~(sizeof(word) - 1)), context);
}

/* What the program's corrector points to is scanned as well, never instead. */
static void follow_corrector(struct thread *thread, word_range_fn *visit, void *context) {
    void *pointer = (void *)thread->view.low;
    settings.correct_stack_pointer(&pointer, (void *)thread->handle);
    uintptr_t low = (uintptr_t)pointer;
    if (low == thread->view.low)
        return;
    /* The far end of an unlimited stack is not mapped, and a look there would make it so. */
    if (!stack_contains(thread, low) && os_is_mapped(low & ~(os_page_size() - 1)))
        show_fiber(thread, low, visit, context);
    if (low < thread->stack.scan_from)
        stack_take_whole(thread);
}

void stacks_each_range(struct thread *thread, word_range_fn *visit, void *context) {
    if (settings.correct_stack_pointer && !thread->is_gone)
        follow_corrector(thread, visit, context);
    stack_each_range(thread, visit, context);
    if (stack_is_on_fiber(thread))
        show_fiber(thread, thread->view.low, visit, context);
}

void *GC_get_my_stackbottom(struct GC_stack_base *base) {
    struct thread *self = start_require_thread();
    base->mem_base = (void *)declared_bottom(self);
    return self;
}

void GC_set_stackbottom(void *handle, const struct GC_stack_base *base) {
    struct thread *thread = handle;
    if (!thread && GC_is_init_called())
        thread = start_require_thread();
    if (!thread || thread == start_first_thread)
        GC_stackbottom = base->mem_base;
    else
        thread->client->stack_bottom = (uintptr_t)base->mem_base;
}

int GC_get_stack_base(struct GC_stack_base *base) {
    struct stack stack;
    if (thread_find_stack(&stack) != 0)
        return GC_UNIMPLEMENTED;
    base->mem_base = (void *)stack.high;
    return GC_SUCCESS;
}

NOINLINE void *GC_call_with_stack_base(GC_stack_base_func function, void *data) {
    struct GC_stack_base base = {&base};
    void *result = function(&base, data);
    GC_reachable_here(&base);
    return result;
}

/* A handler's context says whether it runs on a signal stack. */
void GC_register_altstack(void *stack, GC_word stack_size, void *alternate,
                          GC_word alternate_size) {
    (void)stack, (void)stack_size, (void)alternate, (void)alternate_size;
}

void *GC_clear_stack(void *value) {
    if (this_thread)
        stack_scrub(this_thread);
    return value;
}
