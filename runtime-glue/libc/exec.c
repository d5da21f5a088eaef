/* A stop signal that is pending at an exec would kill the new program. So the calling thread holds
 * the world lock, and no pause can send it one. */
#include "runtime-glue/libc/wrappers.h"
#include "stackscan/world.h"

#include <alloca.h>
#include <stdarg.h>
#include <unistd.h>

#define EACH_CALL(X) X(execve) X(execv) X(execvp) X(execvpe) X(fexecve) X(execl) X(execlp) X(execle)
#define AS_INDEX(name) CALL_##name,

enum {
    EACH_CALL(AS_INDEX) CALL_COUNT
};

static struct redirection table[CALL_COUNT];

/* The child of a vfork is sent no signal, and would leave its parent's lock held. */
static bool exclude_pauses(void) {
    struct thread *self = this_thread;
    if (!self || os_thread_id() != self->kernel_id || !world_may_wait(self))
        return false;
    world_lock();
    return true;
}

/* An exec returns only if it fails. */
static int fail(bool were_excluded) {
    if (were_excluded)
        world_unlock();
    return -1;
}

#define DEFINE_WRAPPER(name, parameters, ...)                                                      \
    static int wrap_##name parameters {                                                            \
        bool were_excluded = exclude_pauses();                                                     \
        REAL(name)(__VA_ARGS__);                                                                   \
        return fail(were_excluded);                                                                \
    }

typedef char *const strings[];

DEFINE_WRAPPER(execve, (const char *path, strings words, strings variables), path, words, variables)
DEFINE_WRAPPER(execv, (const char *path, strings words), path, words)
DEFINE_WRAPPER(execvp, (const char *name, strings words), name, words)
DEFINE_WRAPPER(execvpe, (const char *name, strings words, strings variables), name, words,
               variables)
DEFINE_WRAPPER(fexecve, (int file, strings words, strings variables), file, words, variables)

/* A list of arguments cannot be passed on, so it is made an array. */
static int exec_list(int call, const char *path, const char *first, va_list *rest) {
    va_list copy;
    va_copy(copy, *rest);
    size_t count = 1;
    for (const char *next = first; next; next = va_arg(copy, const char *))
        count++;
    va_end(copy);
    char **words = alloca(count * sizeof *words);
    words[0] = (char *)(uintptr_t)first;
    for (size_t i = 1; i < count; i++)
        words[i] = va_arg(*rest, char *);
    if (call == CALL_execle)
        return wrap_execve(path, words, va_arg(*rest, char *const *));
    return call == CALL_execl ? wrap_execv(path, words) : wrap_execvp(path, words);
}

#define DEFINE_LIST_WRAPPER(name)                                                                  \
    static int wrap_##name(const char *path, const char *first, ...) {                             \
        va_list rest;                                                                              \
        va_start(rest, first);                                                                     \
        int result = exec_list(CALL_##name, path, first, &rest);                                   \
        va_end(rest);                                                                              \
        return result;                                                                             \
    }

DEFINE_LIST_WRAPPER(execl)
DEFINE_LIST_WRAPPER(execlp)
DEFINE_LIST_WRAPPER(execle)

static struct redirection table[CALL_COUNT] = {EACH_CALL(REDIRECTION)};

const struct redirections exec_wrappers = {table, CALL_COUNT};
