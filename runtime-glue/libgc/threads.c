#include "runtime-glue/libgc/threads.h"

#include "base/options.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/start.h"
#include "runtime-glue/libgc/client.h"
#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/start.h"
#include "stackscan/world.h"

#include <errno.h>
#include <semaphore.h>

/* ---- Registration ---- */

void GC_start_mark_threads(void) {
    GC_init();
    STORE_RELAXED(GC_parallel, (int)options.gc_threads - 1);
}

void GC_allow_register_threads(void) {
    GC_start_mark_threads();
}

int GC_register_my_thread(const struct GC_stack_base *base) {
    if (GC_thread_is_registered())
        return GC_DUPLICATE;
    struct client *client = start_require_thread()->client;
    client->is_registered = true;
    client->stack_bottom = (uintptr_t)base->mem_base;
    return GC_SUCCESS;
}

int GC_thread_is_registered(void) {
    const struct thread *self = attach_find_self();
    return self && self->client->is_registered;
}

NOINLINE int GC_unregister_my_thread(void) {
    struct stack_view view;
    view_capture(&view);
    struct thread *self = attach_find_self();
    if (self && self->client->finalizer_depth) /* the allocation that runs it needs the thread */
        self->client->is_registered = false;
    else if (self)
        attach_drop_thread(start_require_thread(), &view);
    return GC_SUCCESS;
}

/* ---- Blocking ---- */

NOINLINE void *GC_do_blocking(GC_fn_type function, void *data) {
    if (!this_thread)
        return function(data);
    struct stack_view view;
    view_capture(&view);
    attach_enter_blocking(this_thread, &view);
    void *result = function(data);
    struct thread *self = attach_find_self();
    if (self && !this_thread)
        attach_leave_blocking(self);
    GC_reachable_here(&view);
    return result;
}

void *GC_call_with_gc_active(GC_fn_type function, void *data) {
    struct thread *blocked = this_thread ? NULL : attach_find_self();
    struct stack_view view = blocked ? blocked->view : (struct stack_view){0};
    start_require_thread();
    void *result = function(data);
    if (blocked && this_thread)
        attach_enter_blocking(this_thread, &view);
    return result;
}

/* ---- The wrappers ---- */

/* What is kept of a thread from GC_pthread_create until it is joined or detached. */
struct joinable {
    void *result;
    bool is_suspended; /* as even one that has finished can be */
};

/* The handle of each joinable thread to its struct joinable. Under the lock. */
static struct word_map joinables;

void threads_each_result(word_range_fn *visit, void *context) {
    for (size_t i = 0; i < joinables.capacity; i++)
        if (joinables.entries[i].key) {
            word result = (uintptr_t)((struct joinable *)joinables.entries[i].value)->result;
            visit(&result, &result + 1, context);
        }
}

/* On the thread itself. It takes over a block from malloc. */
static void joinable_enter(struct joinable *joinable) {
    world_lock();
    struct word_map_entry *entry = word_map_insert(&joinables, pthread_self());
    if (!entry)
        print_abort("no memory to start a thread");
    entry->value = (uintptr_t)joinable;
    world_unlock();
}

static struct joinable *joinable_find(pthread_t handle) {
    world_lock();
    const struct word_map_entry *entry = word_map_find(&joinables, handle);
    struct joinable *joinable = entry ? (struct joinable *)entry->value : NULL;
    world_unlock();
    return joinable;
}

/* By now the handle may name a newer thread. */
static void joinable_forget(pthread_t handle, struct joinable *joinable) {
    world_lock();
    struct word_map_entry *entry = word_map_find(&joinables, handle);
    if (entry && entry->value == (uintptr_t)joinable)
        word_map_remove(&joinables, entry);
    world_unlock();
    free(joinable);
}

static void joinable_keep_result(void *result) {
    world_lock();
    struct joinable *joinable = joinable_find(pthread_self());
    if (joinable)
        joinable->result = result;
    world_unlock();
}

/* On the stack of the creator, which keeps `argument` alive until the thread has attached. */
struct launch {
    void *(*run)(void *);
    void *argument;
    struct joinable *joinable; /* NULL for a detached thread */
    sem_t has_attached;
};

static void *run_thread(void *context) {
    struct launch *launch = context;
    start_require_thread()->client->is_registered = true;
    void *(*run)(void *) = launch->run;
    void *argument = launch->argument;
    if (launch->joinable)
        joinable_enter(launch->joinable);
    sem_post(&launch->has_attached);
    void *result = run(argument);
    joinable_keep_result(result);
    return result;
}

int GC_pthread_create(pthread_t *handle, const pthread_attr_t *attributes, void *(*run)(void *),
                      void *argument) {
    start_require_thread();
    GC_start_mark_threads();
    int state = PTHREAD_CREATE_JOINABLE;
    if (attributes)
        pthread_attr_getdetachstate(attributes, &state);
    struct launch launch = {.run = run, .argument = argument};
    if (state == PTHREAD_CREATE_JOINABLE && !(launch.joinable = calloc(1, sizeof *launch.joinable)))
        return EAGAIN;
    sem_init(&launch.has_attached, 0, 0);
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    int error = pthread_create(handle, attributes, run_thread, &launch);
    if (error)
        free(launch.joinable);
    while (!error && sem_wait(&launch.has_attached) != 0) {
    }
    pthread_setcancelstate(cancel_state, NULL);
    sem_destroy(&launch.has_attached);
    return error;
}

int GC_pthread_join(pthread_t handle, void **result) {
    struct joinable *joinable = joinable_find(handle);
    int error = pthread_join(handle, result);
    if (!error)
        joinable_forget(handle, joinable);
    return error;
}

int GC_pthread_detach(pthread_t handle) {
    struct joinable *joinable = joinable_find(handle);
    int error = pthread_detach(handle);
    if (!error)
        joinable_forget(handle, joinable);
    return error;
}

void GC_pthread_exit(void *result) {
    joinable_keep_result(result);
    pthread_exit(result);
}

int GC_pthread_cancel(pthread_t handle) {
    return pthread_cancel(handle);
}

int GC_pthread_sigmask(int how, const sigset_t *signals, sigset_t *before) {
    if (!signals || how == SIG_UNBLOCK || !options.stop_signal)
        return pthread_sigmask(how, signals, before);
    sigset_t allowed = *signals;
    sigdelset(&allowed, (int)options.stop_signal);
    return pthread_sigmask(how, &allowed, before);
}

/* A collection waits for the loader by itself. */
void *GC_dlopen(const char *path, int mode) {
    return dlopen(path, mode);
}

/* ---- libgc's allocation lock, which is the world lock ---- */

void GC_alloc_lock(void) {
    world_lock();
}

/* Guile moves a stack under the lock, and stores its new pointer just after. Waking a waiter takes
 * so long that its pause would nearly always fall in between, as libgc's does. */
void GC_alloc_unlock(void) {
    if (this_thread)
        world_unlock_with_grace(this_thread);
    else
        world_unlock();
}

void *GC_call_with_alloc_lock(GC_fn_type function, void *data) {
    world_lock();
    void *result = function(data);
    GC_alloc_unlock();
    return result;
}

/* ---- Stopping ---- */

void GC_stop_world_external(void) {
    world_lock();
    world_stop(attach_find_self());
}

void GC_start_world_external(void) {
    world_resume(attach_find_self());
    world_unlock();
}

static struct thread *find_thread(pthread_t handle) {
    FOR_EACH_THREAD (thread)
        if (pthread_equal(thread->handle, handle))
            return thread;
    return NULL;
}

/* Takes the lock. */
static struct thread *lock_and_note(pthread_t handle, bool is_suspended) {
    world_lock();
    struct joinable *joinable = joinable_find(handle);
    if (joinable)
        joinable->is_suspended = is_suspended;
    return find_thread(handle);
}

NOINLINE void GC_suspend_thread(pthread_t handle) {
    struct stack_view view;
    view_capture(&view);
    struct thread *thread = lock_and_note(handle, true);
    bool is_self = thread && thread == this_thread;
    if (is_self)
        attach_enter_blocking(thread, &view);
    if (thread)
        world_suspend_thread(thread);
    world_unlock();
    if (is_self)
        attach_leave_blocking(thread);
}

void GC_resume_thread(pthread_t handle) {
    struct thread *thread = lock_and_note(handle, false);
    if (thread)
        world_unsuspend_thread(thread);
    world_unlock();
}

int GC_is_thread_suspended(pthread_t handle) {
    world_lock();
    const struct thread *thread = find_thread(handle);
    const struct joinable *joinable = joinable_find(handle);
    bool is_suspended = thread ? thread->is_suspended : joinable && joinable->is_suspended;
    world_unlock();
    return is_suspended;
}

/* ---- fork, which is always handled ---- */

void GC_set_handle_fork(int value) {
    (void)value;
}

void GC_atfork_prepare(void) {
    GC_init();
    fork_prepare();
}

void GC_atfork_parent(void) {
    fork_resume_parent();
}

void GC_atfork_child(void) {
    fork_resume_child();
}
