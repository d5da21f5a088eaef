#include "stackscan/thread.h"

#include "base/locks.h"
#include "base/os.h"
#include "base/report.h"

#include <errno.h>
#include <sys/auxv.h>
#include <sys/resource.h>
#include <unistd.h>

/* The kernel leaves at least this much below the main stack to it, if the limit is as high. */
#define MAIN_STACK_GAP (128 * MIB)

/* NOLINTNEXTLINE(bugprone-reserved-identifier): where the loader found the main stack */
extern __attribute__((visibility("default"))) const char *__libc_stack_end;

THREAD_LOCAL struct thread *this_thread;
struct thread *first_thread;
size_t thread_count;

struct owner *thread_next_owner(const struct owner *owner) {
    if (owner->depth > 1)
        return owner->parent;
    const struct thread *thread =
        owner->depth ? CONTAINER_OF(owner->allocator, struct thread, allocator)->next
                     : first_thread;
    while (thread && !thread->allocator.region->depth)
        thread = thread->next;
    return thread ? thread->allocator.region : NULL;
}

bool thread_any_region_has_pages(void) {
    FOR_EACH_OWNER (owner)
        if (owner->depth && owner_has_pages(owner))
            return true;
    return false;
}

/* libc finds the main thread's stack through /proc, which may not be there. The name of the
 * executable lies at its very top. */
static int guess_main_stack(uintptr_t *low, uintptr_t *high) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_STACK, &limit) != 0)
        return errno;
    *high = round_up(getauxval(AT_EXECFN), sizeof(word));
    *low = *high - min_size(limit.rlim_cur, MAIN_STACK_GAP);
    return 0;
}

static int ask_for_stack(uintptr_t *low, uintptr_t *high) {
    pthread_attr_t attributes;
    int error = pthread_getattr_np(pthread_self(), &attributes);
    if (error)
        return getpid() == os_thread_id() ? guess_main_stack(low, high) : error;
    void *start;
    size_t size;
    error = pthread_attr_getstack(&attributes, &start, &size);
    pthread_attr_destroy(&attributes);
    *low = (uintptr_t)start;
    *high = (uintptr_t)start + size;
    return error;
}

/* For the main stack glibc goes by the limit, which may be unlimited, and may change. */
int thread_find_stack(struct stack *stack) {
    uintptr_t low = 0;
    uintptr_t high = 0;
    int error = ask_for_stack(&low, &high);
    bool is_main = (uintptr_t)__libc_stack_end - low < high - low;
    *stack = (struct stack){.low = is_main ? high - min_size(high - low, MAIN_STACK_GAP) : low,
                            .high = high,
                            .mapped_from = is_main ? high & ~(os_page_size() - 1) : low,
                            .readable_from = high,
                            .can_grow = is_main};
    return error;
}

static uint64_t last_id;

uint64_t thread_last_id(void) {
    return LOAD_RELAXED(last_id);
}

/* Not from malloc, whose locks another thread may hold for ever in the child of a raw clone. */
struct thread *thread_create(void) {
    struct thread *thread = os_map(sizeof *thread);
    if (!thread) {
        errno = ENOMEM;
        return NULL;
    }
    thread->id = ADD_RELAXED(last_id, 1) + 1;
    thread->handle = pthread_self();
    thread->kernel_id = os_thread_id();
    thread->thread_pointer = (uintptr_t)__builtin_thread_pointer();
    int error = thread_find_stack(&thread->stack);
    if (!error && allocator_create(&thread->allocator))
        return thread;
    os_unmap(thread, sizeof *thread);
    errno = error ? error : ENOMEM;
    return NULL;
}

void thread_link(struct thread *thread) {
    ASSERT(world_lock_is_mine());
    thread->next = first_thread;
    if (first_thread)
        first_thread->previous = thread;
    first_thread = thread;
    STORE_RELAXED(thread_count, thread_count + 1);
}

void thread_destroy(struct thread *thread) {
    ASSERT(world_lock_is_mine() && !thread->allocator.region->depth);
    *(thread->previous ? &thread->previous->next : &first_thread) = thread->next;
    if (thread->next)
        thread->next->previous = thread->previous;
    STORE_RELAXED(thread_count, thread_count - 1);
    allocator_destroy(&thread->allocator);
    keyed_list_free(&thread->roots);
    os_unmap(thread, sizeof *thread);
}

void thread_bind(struct thread *thread) {
    this_thread = thread;
    lock_state.is_mutator = thread;
    allocator_bind(thread ? &thread->allocator : NULL);
}

struct thread *thread_require(const char *action) {
    if (likely(this_thread))
        return this_thread;
    if (!heap.base)
        report_error("cannot %s: this thread is not attached, since yak_init has not run", action);
    else
        report_error(
            "cannot %s: this thread is not attached (call yak_thread_attach), or is inside "
            "yak_blocking",
            action);
    return NULL;
}
