#include "runtime-glue/libgc/finalizers.h"

#include "base/os.h"
#include "base/sandbox.h"
#include "gc/finalizer_pressure.h"
#include "runtime-glue/libgc/abi.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/settings.h"
#include "runtime-glue/libgc/start.h"
#include "stackscan/world.h"

#include <unistd.h>

/* ---- The notifier ----
 * It tells a program that runs its own finalizers that some are due, and may start the thread that
 * runs them. The collector chooses when, so the program cannot keep that start away from its own
 * exit, and Guile aborts if the two meet. So `exit` lets such a thread register first. */

/* From its start, since it may never register, or may need a lock that the exiting thread holds. */
#define PATIENCE_NS NS_PER_SECOND
#define POLL_NS (NS_PER_MS / 10)

static struct {
    uint64_t last_id_before, deadline_ns;
    pid_t process; /* the child of a fork has no such thread */
} newcomer;

static void await_newcomer(void) {
    while (__atomic_load_n(&newcomer.process, __ATOMIC_ACQUIRE) == getpid() &&
           LOAD_RELAXED(newcomer.last_id_before) == thread_last_id() &&
           os_now_ns() < LOAD_RELAXED(newcomer.deadline_ns))
        os_sleep_ns(POLL_NS);
}

/* The handler is added this late so that it runs before those that the program added at its start.
 */
static void expect_newcomer(uint64_t last_id_before) {
    STORE_RELAXED(newcomer.last_id_before, last_id_before);
    STORE_RELAXED(newcomer.deadline_ns, os_now_ns() + PATIENCE_NS);
    if (!__atomic_exchange_n(&newcomer.process, getpid(), __ATOMIC_RELEASE))
        atexit(await_newcomer);
}

/* See Note [Filters]. */
static size_t count_threads(void) {
    return sandbox_is_programs_own() ? 0 : os_thread_count();
}

/* At most once for each collection. Hold no lock. */
static void notifier_call(void) {
    static GC_word notified_at;
    GC_finalizer_notifier_proc notify = LOAD_RELAXED(GC_finalizer_notifier);
    GC_word now = LOAD_RELAXED(GC_gc_no);
    if (!notify || __atomic_exchange_n(&notified_at, now, __ATOMIC_RELAXED) == now)
        return;
    uint64_t last_id = thread_last_id();
    size_t threads = count_threads();
    notify();
    if (count_threads() > threads)
        expect_newcomer(last_id);
}

enum finalizer_order {
    ORDER_TOPOLOGICAL, /* before the finalizers of all that the object reaches */
    ORDER_IGNORE_SELF, /* the same, but its pointers to itself make no cycle */
    ORDER_NONE,
    ORDER_UNREACHABLE /* topological, and after every unordered one that reaches it */
};

struct registry finalizers_waiting;

static VECTOR(struct registration) due;
static size_t reported_count; /* of `due` */
static VECTOR(uintptr_t) on_cycles;
static uint64_t return_count;

static void remove_waiting(struct registration *entry) {
    registry_remove(&finalizers_waiting, entry);
    finalizer_pressure_count(-1);
}

/* ---- In a cycle ---- */

void finalizers_each_root(word_range_fn *visit, void *context) {
    FOR_EACH_ENTRY (entry, &finalizers_waiting)
        visit(&entry->value, &entry->value + 1, context);
    for (size_t i = 0; i < due.count; i++) {
        visit(&due.items[i].key, &due.items[i].key + 1, context);
        visit(&due.items[i].value, &due.items[i].value + 1, context);
    }
}

static void set_mark(struct object object, bool is_marked) {
    if (object.page->cycle)
        object.page->marks[object.index] = is_marked;
    else if (is_marked)
        bit_set(page_bitmap(object.page, BITS_BLACK), object.index);
    else
        bit_clear(page_bitmap(object.page, BITS_BLACK), object.index);
}

static void mark_what_it_reaches(struct tracer *tracer, const struct registration *entry) {
    struct object object = object_at(entry->key);
    set_mark(object, entry->order == ORDER_IGNORE_SELF);
    tracer_scan_object(tracer, object);
    if (entry->order == ORDER_IGNORE_SELF)
        set_mark(object, false);
    tracer_drain(tracer);
    if (!cycle_is_white(tracer->cycle, (uintptr_t)object_start(object)))
        (void)VECTOR_PUSH(&on_cycles, entry->key);
}

/* Queues the unmarked objects whose order is, or is not, ORDER_UNREACHABLE, and revives them. One
 * for which the queue has no room waits for a later cycle. */
static void queue_unmarked(struct tracer *tracer, bool of_unreachable_order) {
    size_t first = due.count;
    FOR_EACH_ENTRY (entry, &finalizers_waiting) {
        if ((entry->order == ORDER_UNREACHABLE) != of_unreachable_order ||
            !cycle_is_white(tracer->cycle, entry->key))
            continue;
        if (VECTOR_PUSH(&due, *entry))
            remove_waiting(entry);
        else
            tracer_mark_word(tracer, entry->key);
    }
    for (size_t i = first; i < due.count; i++)
        tracer_mark_word(tracer, due.items[i].key);
    tracer_drain(tracer);
}

bool finalizers_queue_unreachable(struct tracer *tracer) {
    reported_count = due.count;
    size_t unreachable = 0;
    bool has_unreachable_order = false;
    FOR_EACH_ENTRY (entry, &finalizers_waiting) {
        unreachable += cycle_is_white(tracer->cycle, entry->key);
        has_unreachable_order |= entry->order == ORDER_UNREACHABLE;
    }
    if (!unreachable)
        return false;
    FOR_EACH_ENTRY (entry, &finalizers_waiting)
        if (entry->order != ORDER_NONE && cycle_is_white(tracer->cycle, entry->key))
            mark_what_it_reaches(tracer, entry);
    size_t due_before = due.count;
    queue_unmarked(tracer, false);
    if (has_unreachable_order)
        queue_unmarked(tracer, true);
    finalizer_counts.due = due.count;
    return due.count > due_before && due.count - due_before < unreachable;
}

void finalizers_report(void) {
    while (on_cycles.count)
        print_warning("Finalization cycle involving %p", on_cycles.items[--on_cycles.count]);
    for (; settings.on_finalizer_due && reported_count < due.count; reported_count++)
        settings.on_finalizer_due((void *)due.items[reported_count].key);
}

/* ---- Running them ---- */

bool finalizers_are_idle(void) {
    return !due.count && LOAD_RELAXED(return_count) == finalizer_counts.run;
}

int GC_should_invoke_finalizers(void) {
    return finalizer_counts.due != 0;
}

/* A frame of its own, so that the object is not in sight once it returns. */
static NOINLINE bool run_next(void) {
    world_lock();
    struct registration next = due.count ? due.items[--due.count] : (struct registration){0};
    if (!due.count)
        VECTOR_FREE(&due);
    finalizer_counts.due = due.count;
    finalizer_counts.run += next.key != 0;
    world_unlock();
    if (!next.key)
        return false;
    next.finalizer((void *)(next.key + next.offset), (void *)next.value);
    ADD_RELAXED(return_count, 1);
    return true;
}

int GC_invoke_finalizers(void) {
    int count = 0;
    while (finalizer_counts.due && start_require_thread() && run_next())
        count++;
    return count;
}

/* Finalizers that allocate must not nest without bound, yet one that never returned must not block
 * the rest. So each level of nesting waits twice as long as the last. */
void finalizers_dispatch(struct thread *self) {
    if (!finalizer_counts.due || world_lock_is_mine())
        return;
    if (GC_finalize_on_demand) {
        notifier_call();
    } else if (++self->client->finalizer_skips >> self->client->finalizer_depth) {
        unsigned depth = self->client->finalizer_depth++;
        self->client->finalizer_skips = 0;
        GC_invoke_finalizers();
        self->client->finalizer_depth = depth;
    }
}

void GC_finalize_all(void) {
    do {
        world_lock();
        FOR_EACH_ENTRY (entry, &finalizers_waiting)
            if (VECTOR_PUSH(&due, *entry))
                remove_waiting(entry);
        finalizer_counts.due = due.count;
        world_unlock();
    } while (GC_invoke_finalizers());
}

/* They are always roots. */
void GC_push_finalizer_structures(void) {
}

/* ---- Registering them ---- */

void finalizers_forget(uintptr_t object) {
    struct registration *entry = registry_find(&finalizers_waiting, object);
    if (entry)
        remove_waiting(entry);
}

/* What is not in the heap is never collected, and so needs no finalizer. */
static void replace(void *object, GC_finalization_proc finalizer, void *data,
                    enum finalizer_order order, GC_finalization_proc *old_finalizer,
                    void **old_data) {
    if (GC_find_leak)
        return;
    uintptr_t base = (uintptr_t)GC_base(object);
    struct registration entry = {base, (uintptr_t)data, finalizer,
                                 (uint32_t)((uintptr_t)object - base), order};
    world_lock();
    const struct registration *found = registry_find(&finalizers_waiting, base);
    struct registration old = found ? *found : (struct registration){0};
    bool has_room = !finalizer || !base || registry_put(&finalizers_waiting, entry);
    bool is_added = finalizer && base && has_room && !old.finalizer;
    if (!finalizer)
        finalizers_forget(base);
    finalizer_pressure_count(is_added);
    world_unlock();
    if (is_added)
        finalizer_pressure_check_descriptors(this_thread);
    if (!has_room) {
        print_warning("no memory to register a finalizer for %p", (GC_word)object);
        return;
    }
    if (old_finalizer)
        *old_finalizer = old.finalizer;
    if (old_data)
        *old_data = (void *)old.value;
}

/* A pointer past a debugging header is one more pointer into the object. */
#define REGISTRAR(suffix, order)                                                                   \
    void GC_register_finalizer##suffix(void *object, GC_finalization_proc finalizer, void *data,   \
                                       GC_finalization_proc *old_finalizer, void **old_data) {     \
        replace(object, finalizer, data, order, old_finalizer, old_data);                          \
    }                                                                                              \
    SAME_AS(GC_register_finalizer##suffix, GC_debug_register_finalizer##suffix)

REGISTRAR(, ORDER_TOPOLOGICAL);
REGISTRAR(_ignore_self, ORDER_IGNORE_SELF);
REGISTRAR(_no_order, ORDER_NONE);
REGISTRAR(_unreachable, ORDER_UNREACHABLE);
