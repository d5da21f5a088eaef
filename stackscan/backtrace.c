#include "stackscan/backtrace.h"

#include "base/descriptor.h"
#include "base/loader.h"
#include "base/os.h"
#include "base/sanitizer.h"
#include "stackscan/libunwind.h"
#include "stackscan/world.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MOST_STEPS = 512
};

static struct {
    pthread_mutex_t lock;
    __typeof__(unw_init_local) *start;
    __typeof__(unw_step) *step;
    __typeof__(unw_get_reg) *get;
    struct descriptor pipe[2]; /* its own, which the program may close and reuse */
    bool has_loader;           /* under the world lock */
} unwinder = {.lock = PTHREAD_MUTEX_INITIALIZER};

static THREAD_LOCAL unsigned unwinding_depth;

void backtrace_note_unwinding(bool begins) {
    unwinding_depth += begins ? 1 : UINT_MAX;
    sanitizer_mute(begins); /* libunwind tests an address by writing it to a pipe */
}

bool backtrace_is_unwinding(void) {
    return unwinding_depth;
}

static size_t unwind(const struct stack_view *view, uintptr_t address, struct frame *frames,
                     size_t most) {
    unw_context_t context = {0};
#if defined(__x86_64__)
    context.uc_mcontext.gregs[REG_RIP] = (greg_t)view->ip;
    context.uc_mcontext.gregs[REG_RSP] = (greg_t)view->sp;
    context.uc_mcontext.gregs[REG_RBP] = (greg_t)view->fp;
#else
    context.uc_mcontext.pc = view->ip;
    context.uc_mcontext.sp = view->sp;
    context.uc_mcontext.regs[29] = view->fp;
#endif
    unw_cursor_t cursor;
    size_t count = 0;
    backtrace_note_unwinding(true);
    bool goes_on = unwinder.start(&cursor, &context) == 0;
    for (size_t steps = 0; goes_on && steps < MOST_STEPS; steps++) {
        unw_word_t ip;
        unw_word_t low;
        if (unwinder.get(&cursor, UNW_REG_IP, &ip) != 0 ||
            unwinder.get(&cursor, UNW_REG_SP, &low) != 0 || !ip)
            break;
        count = low <= address ? 0 : count;
        if (count == most)
            break;
        frames[count++] = (struct frame){ip, low};
        goes_on = unwinder.step(&cursor) > 0;
    }
    backtrace_note_unwinding(false);
    return count;
}

/* Its first use opens a pipe on the lowest free numbers. */
static void start_and_find_pipe(void) {
    int ends[2];
    bool knows_ends = pipe2(ends, O_CLOEXEC) == 0 && close(ends[0]) == 0 && close(ends[1]) == 0;
    struct stack_view view;
    view_capture(&view);
    unwind(&view, 0, &(struct frame){0}, 1);
    struct stat status;
    for (size_t i = 0; knows_ends && i < 2; i++)
        if (fstat(ends[i], &status) == 0 && S_ISFIFO(status.st_mode))
            unwinder.pipe[i] = (struct descriptor){true, ends[i], status.st_dev, status.st_ino};
}

void *libunwind_load(void) {
    void *library = dlopen("libunwind.so.8", RTLD_NOW | RTLD_LOCAL);
    if (!library || !LOAD(library, unw_init_local) || !LOAD(library, unw_step) ||
        !LOAD(library, unw_get_reg) || !LOAD(library, unw_get_save_loc))
        return NULL;
    unwinder.start = LOAD(library, unw_init_local);
    unwinder.step = LOAD(library, unw_step);
    unwinder.get = LOAD(library, unw_get_reg);
    start_and_find_pipe();
    return library;
}

static bool is_usable(void) {
    for (size_t i = 0; i < 2; i++)
        if (unwinder.pipe[i].is_open && !descriptor_is_intact(&unwinder.pipe[i]))
            return false;
    return unwinder.start;
}

void backtrace_lock(void) {
    pthread_mutex_lock(&unwinder.lock);
}

void backtrace_unlock(void) {
    pthread_mutex_unlock(&unwinder.lock);
}

NOINLINE size_t backtrace_own(struct thread *self, uintptr_t address, struct frame *frames,
                              size_t most) {
    PRESERVE_ERRNO;
    struct stack_view view;
    view_capture(&view);
    uint64_t mask = os_block_signals();
    world_enter_blocking(self, &view);
    backtrace_lock();
    size_t count = is_usable() ? unwind(&view, address, frames, most) : 0;
    backtrace_unlock();
    world_leave_blocking(self);
    os_restore_signals(mask);
    return count;
}

size_t backtrace_stopped(const struct thread *thread, uintptr_t address, struct frame *frames,
                         size_t most) {
    PRESERVE_ERRNO;
    return unwinder.has_loader && is_usable() && thread->view.ip
               ? unwind(&thread->view, address, frames, most)
               : 0;
}

struct held_call {
    const struct thread *self;
    void (*body)(void *context);
    void *context;
    bool has_run;
};

static void run_if_stopped(void *context) {
    struct held_call *call = context;
    unwinder.has_loader = call->has_run = world_stop_within(call->self, LOADER_PATIENCE_NS);
    if (call->has_run)
        call->body(call->context);
    unwinder.has_loader = false;
}

void backtrace_hold(const struct thread *self, void (*body)(void *context), void *context) {
    struct held_call call = {self, body, context, false};
    backtrace_lock();
    loader_hold(run_if_stopped, &call);
    backtrace_unlock();
    if (!call.has_run)
        body(context);
}
