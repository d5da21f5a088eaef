#include "gc/roots.h"

#include "base/report.h"
#include "gc/finalizer.h"
#include "stackscan/world.h"

struct range {
    const void *start; /* as given */
    const word *begin, *end;
};

static struct {
    pthread_mutex_t lock;
    struct word_map slots; /* address to the number of additions */
    VECTOR(struct range) ranges;
    root_callback_vector callbacks;
} shared = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void visit_callbacks(const root_callback_vector *callbacks, yak_visitor *visitor) {
    for (size_t i = 0; i < callbacks->count; i++)
        callbacks->items[i].visit(callbacks->items[i].data, visitor);
}

static void check_fiber_is_registered(const struct thread *thread) {
    const word *low = (const word *)thread->view.low;
    pthread_mutex_lock(&shared.lock);
    bool found = false;
    for (size_t i = 0; i < shared.ranges.count; i++)
        found |= low >= shared.ranges.items[i].begin && low < shared.ranges.items[i].end;
    pthread_mutex_unlock(&shared.lock);
    if (!found)
        report_fatal("thread %d runs on an unknown stack at %p: register it with yak_range_add",
                     thread->kernel_id, (const void *)low);
}

void roots_visit_thread(const struct thread *thread, struct root_sink sink) {
    if (sink.visit_range) {
        if (stack_is_on_fiber(thread))
            check_fiber_is_registered(thread);
        stack_each_range(thread, sink.visit_range, sink.context);
    }
    if (sink.visitor)
        visit_callbacks(&thread->roots, sink.visitor);
}

void roots_visit_shared(struct root_sink sink) {
    for (size_t i = 0; sink.visit_range && i < shared.ranges.count; i++)
        stack_visit_range(NULL, (uintptr_t)shared.ranges.items[i].begin,
                          (uintptr_t)shared.ranges.items[i].end, sink.visit_range, sink.context);
    if (!sink.visitor)
        return;
    for (size_t i = 0; i < shared.slots.capacity; i++)
        if (shared.slots.entries[i].key)
            yak_visit(sink.visitor, (word *)shared.slots.entries[i].key);
    visit_callbacks(&shared.callbacks, sink.visitor);
    finalizer_visit_due(sink.visitor);
}

void roots_visit_all_but(const struct thread *except, struct root_sink sink) {
    FOR_EACH_THREAD (thread)
        if (thread != except)
            roots_visit_thread(thread, sink);
    roots_visit_shared(sink);
}

bool roots_has_slot(const word *slot) {
    return word_map_find(&shared.slots, (uintptr_t)slot);
}

static READS_ANY_MEMORY bool any_points_into(const word *begin, const word *end,
                                             const struct owner *region) {
    for (; begin < end; begin++) {
        uintptr_t address = untagged(LOAD_RELAXED(*begin));
        if (heap_contains(address) && LOAD_RELAXED(page_of(address)->owner) == region)
            return true;
    }
    return false;
}

/* A shared callback cannot be asked while other threads run, so it is assumed to. */
bool roots_may_reach(const struct owner *region) {
    pthread_mutex_lock(&shared.lock);
    bool may = shared.callbacks.count;
    for (size_t i = 0; !may && i < shared.slots.capacity; i++) {
        const word *slot = (const word *)shared.slots.entries[i].key;
        may = slot && any_points_into(slot, slot + 1, region);
    }
    for (size_t i = 0; !may && i < shared.ranges.count; i++)
        may = any_points_into(shared.ranges.items[i].begin, shared.ranges.items[i].end, region);
    pthread_mutex_unlock(&shared.lock);
    return may;
}

static void begin_change(void) {
    world_exclude_pauses();
    pthread_mutex_lock(&shared.lock);
}

/* `failure` says why the change was not made. */
static int end_change(bool made, const char *failure) {
    pthread_mutex_unlock(&shared.lock);
    world_allow_pauses();
    return made ? 0 : report_error("%s", failure);
}

int yak_root_add(void *slot) {
    if (!slot || (uintptr_t)slot % sizeof(word) || heap_contains((uintptr_t)slot))
        return report_error("cannot add the root %p: it must be the address of an aligned variable "
                            "outside the heap",
                            slot);
    begin_change();
    struct word_map_entry *entry = word_map_insert(&shared.slots, (uintptr_t)slot);
    if (entry)
        entry->value++;
    return end_change(entry, "no memory to add a root");
}

int yak_root_remove(void *slot) {
    begin_change();
    struct word_map_entry *entry = word_map_find(&shared.slots, (uintptr_t)slot);
    if (entry && --entry->value == 0)
        word_map_remove(&shared.slots, entry);
    return end_change(entry, "cannot remove a root that was not added");
}

int yak_range_add(const void *start, size_t size) {
    uintptr_t low = (uintptr_t)start;
    if (!start || size > (size_t)PTRDIFF_MAX - low || heap_contains(low))
        return report_error("cannot add the root range of %zu bytes at %p: it must be memory "
                            "outside the heap",
                            size, start);
    struct range range = {start, (const word *)round_up(low, sizeof(word)),
                          (const word *)((low + size) & ~(sizeof(word) - 1))};
    begin_change();
    return end_change(VECTOR_PUSH(&shared.ranges, range), "no memory to add a root range");
}

int yak_range_remove(const void *start) {
    begin_change();
    size_t after = shared.ranges.count;
    while (after && shared.ranges.items[after - 1].start != start)
        after--;
    if (after)
        shared.ranges.items[after - 1] = shared.ranges.items[--shared.ranges.count];
    return end_change(after, "cannot remove a root range that was not added");
}

static int add_callback(root_callback_vector *callbacks, yak_roots_fn *visit, void *data) {
    if (!visit)
        return report_error("cannot add a root callback that is NULL");
    begin_change();
    return end_change(VECTOR_PUSH(callbacks, ((struct root_callback){visit, data})),
                      "no memory to add a root callback");
}

static int remove_callback(root_callback_vector *callbacks, yak_roots_fn *visit, void *data) {
    begin_change();
    size_t after = callbacks->count;
    while (after &&
           (callbacks->items[after - 1].visit != visit || callbacks->items[after - 1].data != data))
        after--;
    if (after)
        callbacks->items[after - 1] = callbacks->items[--callbacks->count];
    return end_change(after, "cannot remove a root callback that was not added");
}

int yak_roots_add(yak_roots_fn *visit, void *data) {
    return add_callback(&shared.callbacks, visit, data);
}

int yak_roots_remove(yak_roots_fn *visit, void *data) {
    return remove_callback(&shared.callbacks, visit, data);
}

int yak_thread_roots_add(yak_roots_fn *visit, void *data) {
    struct thread *self = thread_require("add thread roots");
    return self ? add_callback(&self->roots, visit, data) : -1;
}

int yak_thread_roots_remove(yak_roots_fn *visit, void *data) {
    struct thread *self = thread_require("remove thread roots");
    return self ? remove_callback(&self->roots, visit, data) : -1;
}
