#include "stackscan/caller.h"

#include "stackscan/backtrace.h"
#include "stackscan/libunwind.h"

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
    MOST_STEPS = 4 /* from `learn` out to the API function */
};

/* libunwind, on the thread that is inside caller_learn. */
static THREAD_LOCAL void *unwinder;

static bool read_register(unw_cursor_t *cursor, unw_regnum_t number, unw_word_t *value) {
    return LOAD(unwinder, unw_get_reg)(cursor, number, value) == 0;
}

static bool step_past_frame(unw_cursor_t *cursor, uintptr_t low, unw_word_t *caller_low) {
    for (int i = 0; i < MOST_STEPS; i++) {
        unw_word_t frame_low;
        if (!read_register(cursor, UNW_REG_SP, &frame_low) || LOAD(unwinder, unw_step)(cursor) <= 0)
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
    if (GET_CONTEXT(unwinder, &context) != 0 ||
        LOAD(unwinder, unw_init_local)(&cursor, &context) != 0 ||
        !step_past_frame(&cursor, view->low, &caller_low))
        return false;
    layout->frame_size = caller_low - view->low;
    for (size_t i = 0; i < VIEW_REGISTERS; i++)
        layout->saved_at[i] = -1;
    for (size_t i = 0; i < COUNT_OF(register_numbers); i++) {
        unw_save_loc_t place;
        unw_word_t value;
        if (LOAD(unwinder, unw_get_save_loc)(&cursor, register_numbers[i], &place) != 0 ||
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
    if (unlikely(unwinder)) {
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
    unwinder = libunwind_load();
    backtrace_note_unwinding(true);
    if (unwinder)
        call_each();
    backtrace_note_unwinding(false);
    unwinder = NULL;
}
