#include "stackscan/unwind.h"

#include "base/descriptor.h"
#include "base/loader.h"
#include "base/os.h"
#include "base/sanitizer.h"
#include "stackscan/world.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#define UNW_LOCAL_ONLY
#include <libunwind.h>

/* The header maps each name to the symbol for this architecture. */
#define QUOTED(text) #text
#define SYMBOL_OF(name) QUOTED(name)
#define LOAD(library, name) ((__typeof__(name) *)dlsym(library, SYMBOL_OF(name)))

/* ---- Backtraces ---- */

enum {
    MOST_STEPS = 512
};

static struct {
    pthread_mutex_t lock;
    __typeof__(unw_init_local) *start;
    __typeof__(unw_step) *step;
    __typeof__(unw_get_reg) *get;
    __typeof__(unw_backtrace) *trace;
    struct descriptor pipe[2]; /* its own, which the program may close and reuse */
} unwinder = {.lock = PTHREAD_MUTEX_INITIALIZER};

static THREAD_LOCAL unsigned unwinding_depth;

static void backtrace_note_unwinding(bool begins) {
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

/* NULL if libunwind is not there. */
static void *libunwind_load(void) {
    void *library = dlopen("libunwind.so.8", RTLD_NOW | RTLD_LOCAL);
    if (!library || !LOAD(library, unw_init_local) || !LOAD(library, unw_step) ||
        !LOAD(library, unw_get_reg) || !LOAD(library, unw_get_save_loc))
        return NULL;
    unwinder.start = LOAD(library, unw_init_local);
    unwinder.step = LOAD(library, unw_step);
    unwinder.get = LOAD(library, unw_get_reg);
    unwinder.trace = LOAD(library, unw_backtrace);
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

/* Returns the mask of signals to restore. */
static uint64_t enter_unwinder(struct thread *self, const struct stack_view *view) {
    uint64_t mask = os_block_signals();
    world_enter_blocking(self, view);
    backtrace_lock();
    return mask;
}

static void leave_unwinder(struct thread *self, uint64_t mask) {
    backtrace_unlock();
    world_leave_blocking(self);
    os_restore_signals(mask);
}

NOINLINE size_t backtrace_own(struct thread *self, uintptr_t address, struct frame *frames,
                              size_t most) {
    PRESERVE_ERRNO;
    struct stack_view view;
    view_capture(&view);
    uint64_t mask = enter_unwinder(self, &view);
    size_t count = is_usable() ? unwind(&view, address, frames, most) : 0;
    leave_unwinder(self, mask);
    return count;
}

NOINLINE size_t backtrace_calls(struct thread *self, uintptr_t *calls, size_t most) {
    PRESERVE_ERRNO;
    struct stack_view view;
    view_capture(&view);
    uint64_t mask = enter_unwinder(self, &view);
    backtrace_note_unwinding(true);
    int count = is_usable() && unwinder.trace ? unwinder.trace((void **)calls, (int)most) : 0;
    backtrace_note_unwinding(false);
    leave_unwinder(self, mask);
    return count > 0 ? (size_t)count : 0;
}

size_t backtrace_stopped(const struct thread *thread, uintptr_t address, struct frame *frames,
                         size_t most) {
    ASSERT(world_is_stopped);
    PRESERVE_ERRNO;
    return loader_is_held() && is_usable() && thread->view.ip
               ? unwind(&thread->view, address, frames, most)
               : 0;
}

/* ---- The caller's view ---- */

#if defined(__x86_64__)
static const unw_regnum_t register_numbers[VIEW_REGISTERS] = {
    UNW_X86_64_RBX, UNW_X86_64_RBP, UNW_X86_64_R12, UNW_X86_64_R13, UNW_X86_64_R14, UNW_X86_64_R15};
#define GET_CONTEXT(library, context) LOAD(library, unw_tdep_getcontext)(context)
#else
/* libunwind does not follow d8 to d15. An API function has no use for them, and leaves them be. */
static const unw_regnum_t register_numbers[] = {UNW_AARCH64_X19, UNW_AARCH64_X20, UNW_AARCH64_X21,
                                                UNW_AARCH64_X22, UNW_AARCH64_X23, UNW_AARCH64_X24,
                                                UNW_AARCH64_X25, UNW_AARCH64_X26, UNW_AARCH64_X27,
                                                UNW_AARCH64_X28, UNW_AARCH64_X29};
#define GET_CONTEXT(library, context) unw_getcontext(context)
#endif

enum {
    MOST_OWN_FRAMES = 4 /* from `learn` out to the API function */
};

/* libunwind, on the thread that is inside caller_learn. */
static THREAD_LOCAL void *learning_with;

static bool read_register(unw_cursor_t *cursor, unw_regnum_t number, unw_word_t *value) {
    return LOAD(learning_with, unw_get_reg)(cursor, number, value) == 0;
}

static bool step_past_frame(unw_cursor_t *cursor, uintptr_t low, unw_word_t *caller_low) {
    for (int i = 0; i < MOST_OWN_FRAMES; i++) {
        unw_word_t frame_low;
        if (!read_register(cursor, UNW_REG_SP, &frame_low) ||
            LOAD(learning_with, unw_step)(cursor) <= 0)
            return false;
        if (frame_low == low)
            return read_register(cursor, UNW_REG_SP, caller_low) && *caller_low > low;
    }
    return false;
}

/* Believed only if it gives the values that libunwind itself reads. */
static NOINLINE bool learn(const struct stack_view *view, struct frame_layout *layout) {
    unw_context_t context;
    unw_cursor_t cursor;
    unw_word_t caller_low;
    if (GET_CONTEXT(learning_with, &context) != 0 ||
        LOAD(learning_with, unw_init_local)(&cursor, &context) != 0 ||
        !step_past_frame(&cursor, view->low, &caller_low))
        return false;
    layout->frame_size = caller_low - view->low;
    for (size_t i = 0; i < VIEW_REGISTERS; i++)
        layout->saved_at[i] = -1;
    for (size_t i = 0; i < COUNT_OF(register_numbers); i++) {
        unw_save_loc_t place;
        unw_word_t value;
        if (LOAD(learning_with, unw_get_save_loc)(&cursor, register_numbers[i], &place) != 0 ||
            !read_register(&cursor, register_numbers[i], &value))
            return false;
        if (place.type == UNW_SLT_MEMORY && place.u.addr - view->low < layout->frame_size)
            layout->saved_at[i] = (ptrdiff_t)(place.u.addr - view->low);
        else if (value != view->registers[i])
            return false;
    }
    return true;
}

NOINLINE READS_ANY_MEMORY bool caller_narrow(struct stack_view *view, struct frame_layout *layout) {
    uintptr_t site = (uintptr_t)__builtin_return_address(0);
    if (unlikely(learning_with)) {
        layout->site = learn(view, layout) ? site : 0;
        return false;
    }
    if (layout->site == site) {
        for (size_t i = 0; i < VIEW_REGISTERS; i++)
            if (layout->saved_at[i] >= 0)
                view->registers[i] = *(const word *)(view->low + (size_t)layout->saved_at[i]);
        view->low += layout->frame_size;
    }
    return true;
}

void caller_learn(void (*call_each)(void)) {
    learning_with = libunwind_load();
    backtrace_note_unwinding(true);
    if (learning_with)
        call_each();
    backtrace_note_unwinding(false);
    learning_with = NULL;
}
