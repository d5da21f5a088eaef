#include "stackscan/thread.h"

#include "base/os.h"
#include "base/report.h"

#include <errno.h>
#include <stdlib.h>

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

static int find_stack(struct thread *thread) {
    pthread_attr_t attributes;
    int error = pthread_getattr_np(thread->handle, &attributes);
    if (error)
        return error;
    void *low;
    size_t size;
    error = pthread_attr_getstack(&attributes, &low, &size);
    pthread_attr_destroy(&attributes);
    thread->stack_low = (uintptr_t)low;
    thread->stack_high = (uintptr_t)low + size;
    return error;
}

struct thread *thread_create(void) {
    static uint64_t last_id;
    struct thread *thread = calloc(1, sizeof *thread);
    if (!thread)
        return NULL;
    thread->id = ADD_RELAXED(last_id, 1) + 1;
    thread->handle = pthread_self();
    thread->kernel_id = os_thread_id();
    int error = find_stack(thread);
    if (!error && allocator_create(&thread->allocator))
        return thread;
    free(thread);
    errno = error ? error : ENOMEM;
    return NULL;
}

void thread_link(struct thread *thread) {
    thread->next = first_thread;
    if (first_thread)
        first_thread->previous = thread;
    first_thread = thread;
    STORE_RELAXED(thread_count, thread_count + 1);
}

void thread_destroy(struct thread *thread) {
    *(thread->previous ? &thread->previous->next : &first_thread) = thread->next;
    if (thread->next)
        thread->next->previous = thread->previous;
    STORE_RELAXED(thread_count, thread_count - 1);
    allocator_destroy(&thread->allocator);
    VECTOR_FREE(&thread->roots);
    free(thread);
}

void thread_bind(struct thread *thread) {
    this_thread = thread;
    allocator_bind(thread ? &thread->allocator : NULL);
}

struct thread *thread_require(const char *action) {
    if (likely(this_thread))
        return this_thread;
    if (!heap.size)
        report_error("cannot %s: this thread is not attached, since yak_init has not run", action);
    else
        report_error(
            "cannot %s: this thread is not attached (call yak_thread_attach), or is inside "
            "yak_blocking",
            action);
    return NULL;
}
