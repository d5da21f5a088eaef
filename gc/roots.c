#include "gc/roots.h"

#include "base/os.h"
#include "base/report.h"
#include "gc/finalizer.h"
#include "gc/root_finder.h"
#include "stackscan/ranges.h"
#include "stackscan/thread_locals.h"
#include "stackscan/unwind.h"
#include "stackscan/world.h"

/* In a slot's entry, beside the number of its additions. A local variable dies before its thread
 * is known to have exited, so it is taken for a word that may be anything. */
#define SLOT_IS_AMBIGUOUS ((uintptr_t)1 << 63)

static struct {
    pthread_mutex_t lock;
    struct word_map slots; /* address to the number of additions */
    struct keyed_list callbacks;
} shared = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void visit_callbacks(const struct keyed_list *callbacks, yak_visitor *visitor) {
    FOR_EACH_KEYED (callback, callbacks)
        ((yak_roots_fn *)callback->first)((void *)callback->second, visitor);
}

static void check_fiber_is_registered(const struct thread *thread) {
    if (!ranges_contain(thread->view.low))
        report_fatal("thread %d runs on an unknown stack at %p: register it with yak_range_add",
                     thread->kernel_id, (const void *)thread->view.low);
}

void roots_visit_thread(const struct thread *thread, struct root_sink sink) {
    if (sink.visit_range) {
        if (stack_is_on_fiber(thread))
            check_fiber_is_registered(thread);
        stack_each_range(thread, sink.visit_range, sink.context);
    }
    if (sink.visitor && !thread->is_gone)
        visit_callbacks(&thread->roots, sink.visitor);
}

static void show_range(uintptr_t low, uintptr_t high, void *context) {
    const struct root_sink *sink = context;
    stack_visit_range(NULL, low, high, sink->visit_range, sink->context);
}

void roots_visit_shared(struct root_sink sink) {
    ASSERT(world_is_stopped);
    if (sink.visit_range)
        ranges_each(show_range, &sink);
    for (size_t i = 0; i < shared.slots.capacity; i++) {
        struct word_map_entry slot = shared.slots.entries[i];
        if (slot.value & SLOT_IS_AMBIGUOUS && sink.visit_range)
            show_range(slot.key, slot.key + sizeof(word), &sink);
        else if (slot.key && !(slot.value & SLOT_IS_AMBIGUOUS) && sink.visitor)
            yak_visit(sink.visitor, (word *)slot.key);
    }
    if (!sink.visitor)
        return;
    visit_callbacks(&shared.callbacks, sink.visitor);
    finalizer_visit_due(sink.visitor);
}

void roots_visit_all_but(const struct thread *except, struct root_sink sink) {
    FOR_EACH_THREAD (thread)
        if (thread != except)
            roots_visit_thread(thread, sink);
    roots_visit_shared(sink);
}

static void find_in_callbacks(struct root_finder *finder, const struct keyed_list *callbacks,
                              const struct thread *thread) {
    FOR_EACH_KEYED (callback, callbacks) {
        root_finder_expect(finder, ROOT_CALLBACK, thread, callback->first);
        ((yak_roots_fn *)callback->first)((void *)callback->second, &finder->visitor);
    }
}

static void find_in_range(uintptr_t low, uintptr_t high, void *finder) {
    root_finder_expect(finder, ROOT_RANGE, NULL, low);
    stack_visit_range(NULL, low, high, root_finder_visit_range, finder);
}

void roots_find_all(struct root_finder *finder) {
    root_finder_expect(finder, ROOT_VARIABLE, NULL, 0);
    for (size_t i = 0; i < shared.slots.capacity; i++) {
        struct word_map_entry slot = shared.slots.entries[i];
        if (slot.value & SLOT_IS_AMBIGUOUS)
            stack_visit_range(NULL, slot.key, slot.key + sizeof(word), root_finder_visit_range,
                              finder);
        else if (slot.key)
            yak_visit(&finder->visitor, (word *)slot.key);
    }
    find_in_callbacks(finder, &shared.callbacks, NULL);
    ranges_each(find_in_range, finder);
    root_finder_visit_pins(finder);
    root_finder_expect(finder, ROOT_FINALIZER, NULL, 0);
    finalizer_visit_due(&finder->visitor);
    FOR_EACH_THREAD (thread) {
        if (!thread->is_gone)
            find_in_callbacks(finder, &thread->roots, thread);
        root_finder_expect(finder, ROOT_THREAD, thread, 0);
        stack_each_range(thread, root_finder_visit_range, finder);
    }
}

static void each_object_on(const struct page_list *pages, object_fn *visit, void *context) {
    FOR_EACH_PAGE (page, pages)
        for (size_t i = 0; page->shape->kind != SHAPE_OPAQUE && i < bit_words(page->cell_count);
             i++)
            FOR_EACH_BIT (index, allocator_objects_word(page, i), 64 * i)
                visit(page, page_cell(page, index), context);
}

void roots_each_region_object(object_fn *visit, void *context) {
    ASSERT(world_is_stopped);
    FOR_EACH_THREAD (thread)
        FOR_EACH_REGION (region, thread) {
            each_object_on(&region->young, visit, context);
            each_object_on(&region->old, visit, context);
        }
}

bool roots_has_slot(const word *slot) {
    return word_map_find(&shared.slots, (uintptr_t)slot);
}

struct region_search {
    const struct owner *region;
    bool is_reached;
};

static READS_ANY_MEMORY void search_for_region(uintptr_t low, uintptr_t high, void *context) {
    struct region_search *search = context;
    for (; low < high && !search->is_reached; low += sizeof(word)) {
        uintptr_t address = untagged(LOAD_RELAXED(*(const word *)low));
        search->is_reached =
            heap_contains(address) && LOAD_RELAXED(page_of(address)->owner) == search->region;
    }
}

/* A shared callback cannot be called while other threads run, so it is assumed to reach the
 * region. */
bool roots_may_reach(const struct owner *region) {
    ASSERT(pauses_are_excluded());
    leaf_lock(&shared.lock);
    struct region_search search = {region, shared.callbacks.first};
    for (size_t i = 0; !search.is_reached && i < shared.slots.capacity; i++) {
        uintptr_t slot = shared.slots.entries[i].key;
        if (slot)
            search_for_region(slot, slot + sizeof(word), &search);
    }
    leaf_unlock(&shared.lock);
    ranges_each(search_for_region, &search);
    return search.is_reached;
}

/* A removal may move another entry into the hole. */
void roots_forget_within(uintptr_t low, uintptr_t high) {
    ASSERT(pauses_are_excluded());
    ranges_remove_within(low, high);
    leaf_lock(&shared.lock);
    for (size_t i = 0; shared.slots.count && i < shared.slots.capacity; i++)
        while (shared.slots.entries[i].key - low < high - low)
            word_map_remove(&shared.slots, &shared.slots.entries[i]);
    word_map_trim(&shared.slots);
    leaf_unlock(&shared.lock);
}

/* ---- Roots in a thread's own stack or thread-local variables, which go when it exits ---- */

static pthread_key_t exit_key;
static bool has_exit_key;
static THREAD_LOCAL struct stack own_stack; /* all zeros until the thread is watched */

/* Blocks are found one at a time, because the world lock must not be wanted under the loader's. */
struct block_search {
    uintptr_t after, low, high;
};

static void find_next_block(uintptr_t low, uintptr_t high, void *context) {
    struct block_search *search = context;
    if (low > search->after && low < search->low &&
        low - own_stack.low >= own_stack.high - own_stack.low)
        *search = (struct block_search){search->after, low, high};
}

static void forget_within(uintptr_t low, uintptr_t high) {
    world_exclude_pauses();
    roots_forget_within(low, high);
    world_allow_pauses();
}

/* The first round of destructors is sat out, since the program's own may still use the roots. */
static void on_thread_exit(void *round) {
    if (round == &exit_key && pthread_setspecific(exit_key, &has_exit_key) == 0)
        return;
    forget_within(own_stack.low, own_stack.high);
    for (struct block_search search = {0, UINTPTR_MAX, 0};;
         search = (struct block_search){search.low, UINTPTR_MAX, 0}) {
        backtrace_lock(); /* or the child of a fork could inherit the loader's lock */
        thread_locals_each_own_block(find_next_block, &search);
        backtrace_unlock();
        if (!search.high)
            break;
        forget_within(search.low, search.high);
    }
    own_stack = (struct stack){0};
}

static void create_exit_key(void) {
    has_exit_key = pthread_key_create(&exit_key, on_thread_exit) == 0;
}

void roots_watch_thread(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (own_stack.high)
        return;
    PRESERVE_ERRNO;
    pthread_once(&once, create_exit_key);
    if (has_exit_key && thread_find_stack(&own_stack) == 0)
        pthread_setspecific(exit_key, &exit_key);
}

/* ---- The program's calls ---- */

static void begin_change(void) {
    world_exclude_pauses();
    leaf_lock(&shared.lock);
}

/* `failure` says why the change was not made. */
static int end_change(bool made, const char *failure) {
    leaf_unlock(&shared.lock);
    world_allow_pauses();
    return made ? 0 : report_error("%s", failure);
}

int yak_root_add(void *slot) {
    if (!slot || (uintptr_t)slot % sizeof(word) || heap_contains((uintptr_t)slot))
        return report_error("cannot add the root %p: it must be the address of an aligned variable "
                            "outside the heap",
                            slot);
    roots_watch_thread();
    bool is_local = (uintptr_t)slot - own_stack.low < own_stack.high - own_stack.low;
    begin_change();
    struct word_map_entry *entry = word_map_insert(&shared.slots, (uintptr_t)slot);
    if (entry)
        entry->value = (entry->value + 1) | (is_local ? SLOT_IS_AMBIGUOUS : 0);
    return end_change(entry, "no memory to add a root");
}

int yak_root_remove(void *slot) {
    begin_change();
    struct word_map_entry *entry = word_map_find(&shared.slots, (uintptr_t)slot);
    if (entry && !(--entry->value & ~SLOT_IS_AMBIGUOUS))
        word_map_remove(&shared.slots, entry);
    word_map_trim(&shared.slots);
    return end_change(entry, "cannot remove a root that was not added");
}

/* A stack's mapping begins with them. */
static uintptr_t skip_guard_pages(uintptr_t low, uintptr_t high) {
    while (low < high && low % os_page_size() == 0 && os_readable_end(low, low + 1) == low)
        low += os_page_size();
    return low;
}

int yak_range_add(const void *start, size_t size) {
    uintptr_t low = (uintptr_t)start;
    if (!start || size > (size_t)PTRDIFF_MAX - low || heap_contains(low))
        return report_error("cannot add the root range of %zu bytes at %p: it must be memory "
                            "outside the heap",
                            size, start);
    roots_watch_thread();
    uintptr_t high = (low + size) & ~(sizeof(word) - 1);
    low = skip_guard_pages(round_up(low, sizeof(word)), high);
    world_exclude_pauses();
    bool is_added = ranges_add((uintptr_t)start, low, high);
    if (this_thread)
        stack_note_range(low, high, this_thread);
    world_allow_pauses();
    return is_added ? 0 : report_error("no memory to add a root range");
}

int yak_range_remove(const void *start) {
    world_exclude_pauses();
    bool is_removed = ranges_remove((uintptr_t)start);
    world_allow_pauses();
    return is_removed ? 0 : report_error("cannot remove a root range that was not added");
}

static uintptr_t key_of(yak_roots_fn *visit, const void *data) {
    return ((uintptr_t)visit + (uintptr_t)data) * 2 + 1;
}

static int add_callback(struct keyed_list *callbacks, yak_roots_fn *visit, void *data) {
    if (!visit)
        return report_error("cannot add a root callback that is NULL");
    begin_change();
    return end_change(
        keyed_list_add(callbacks, key_of(visit, data), (uintptr_t)visit, (uintptr_t)data),
        "no memory to add a root callback");
}

static int remove_callback(struct keyed_list *callbacks, yak_roots_fn *visit, const void *data) {
    begin_change();
    struct keyed_entry *entry = keyed_list_find(callbacks, key_of(visit, data));
    while (entry && (entry->first != (uintptr_t)visit || entry->second != (uintptr_t)data))
        entry = entry->older;
    bool is_found = entry;
    if (entry)
        keyed_list_remove(callbacks, entry);
    return end_change(is_found, "cannot remove a root callback that was not added");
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
