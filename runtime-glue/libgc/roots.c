#include "runtime-glue/libgc/roots.h"

#include "base/loader.h"
#include "base/report.h"
#include "runtime-glue/libgc/lock.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/settings.h"
#include "stackscan/thread_locals.h"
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

/* What the cycle scans. A job is a run of these that comes to about JOB_BYTES. */
static VECTOR(struct span) spans;
static VECTOR(size_t) job_ends;
static size_t span_bytes, open_job_bytes;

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

static bool list_is_short; /* of memory, so that roots are scanned as they are found */

static void close_job(void) {
    list_is_short |= open_job_bytes && !VECTOR_PUSH(&job_ends, spans.count);
    open_job_bytes = 0;
}

static void list_span(struct span span, void *unused) {
    (void)unused;
    span_bytes += span.end - span.start;
    for (size_t size; span.start < span.end && !list_is_short; span.start += size) {
        size = min_size(span.end - span.start, JOB_BYTES - open_job_bytes);
        list_is_short = !VECTOR_PUSH(&spans, ((struct span){span.start, span.start + size}));
        open_job_bytes += size;
        if (open_job_bytes == JOB_BYTES)
            close_job();
    }
}

struct held_call {
    const struct thread *self;
    void (*body)(void *context);
    void *context;
    uintptr_t modules;
    bool has_run;
};

/* The list of modules is as new as that of the roots, so it serves whatever the threads have seen.
 */
static void run_body(const struct held_call *call) {
    (void)thread_locals_catch_up();
    call->body(call->context);
}

static void list_and_run(void *context) {
    struct held_call *call = context;
    spans.count = job_ends.count = span_bytes = 0;
    list_is_short = false;
    each_span(list_span, NULL);
    close_job();
    thread_locals_list_modules();
    call->modules = loader_fingerprint();
    call->has_run = world_stop_within(call->self, LOADER_PATIENCE_NS);
    if (call->has_run)
        run_body(call);
}

/* If the stop takes too long the loader's lock is let go, and the list still serves if the modules
 * prove unchanged once all have stopped. */
void roots_hold(const struct thread *self, void (*body)(void *context), void *context) {
    for (struct held_call call = {self, body, context, 0, false};; world_resume(self)) {
        loader_hold(list_and_run, &call);
        if (call.has_run)
            return;
        world_stop(self);
        if (call.modules && call.modules == loader_fingerprint()) {
            run_body(&call);
            return;
        }
    }
}

static void scan_span(struct span span, void *tracer) {
    tracer_scan_words(tracer, (const word *)span.start, (const word *)span.end);
}

size_t roots_begin_scan(struct tracer *tracer) {
    if (!list_is_short)
        return job_ends.count;
    each_span(scan_span, tracer);
    return 0;
}

void roots_run_job(struct tracer *tracer, size_t job) {
    for (size_t i = job ? job_ends.items[job - 1] : 0; i < job_ends.items[job]; i++)
        scan_span(spans.items[i], tracer);
}

void roots_each_range(word_range_fn *visit) {
    for (size_t i = 0; i < spans.count; i++)
        visit((const word *)spans.items[i].start, (const word *)spans.items[i].end, NULL);
}

size_t roots_bytes(void) {
    return span_bytes;
}

/* ---- Asking about them ---- */

static void clear_if_inside(struct span span, void *address) {
    if (*(uintptr_t *)address - span.start < span.end - span.start)
        *(uintptr_t *)address = 0;
}

int GC_is_tmp_root(void *pointer) {
    uintptr_t address = (uintptr_t)pointer;
    lock_take();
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
    lock_take();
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
    lock_take();
    if (span.start < span.end)
        remove_within(span);
    world_unlock();
}

void GC_clear_roots(void) {
    lock_take();
    word_map_clear(&added);
    world_unlock();
}

void GC_exclude_static_roots(void *low, void *high) {
    struct span span = {(uintptr_t)low & ~(sizeof(word) - 1),
                        round_up((uintptr_t)high, sizeof(word))};
    if ((uintptr_t)low >= (uintptr_t)high)
        return;
    lock_take();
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
    lock_take();
    excluded.count = 0;
    world_unlock();
}
