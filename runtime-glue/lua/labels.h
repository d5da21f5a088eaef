/* Lua's names for the objects in a snapshot, and the moments at which one is worth most. */
#pragma once

#include "runtime-glue/lua/state.h"

/* The yak_label_fn of a state, of a coroutine and of a Lua function. */
void labels_of_state(const void *object, yak_visitor *visitor);
void labels_of_coroutine(const void *object, yak_visitor *visitor);
void labels_of_closure(const void *object, yak_visitor *visitor);

/* yaklua calls this in place of luaL_newstate. */
lua_State *labels_open_command_state(void);

/* The first frame of yaklua's state. In a host it is that of no state. */
extern __attribute__((visibility("hidden"))) const CallInfo *labels_command_frame;

void labels_note_script_end(CallInfo *frame, StkId base);

/* A script's own locals, and all that only they hold, are gone by the time that yaklua exits. So
 * the snapshot for the exit is written as the script returns. */
GLUE_INLINE void glue_before_return(CallInfo *frame, StkId base) {
    if (glue_unlikely(frame->previous->previous == labels_command_frame))
        labels_note_script_end(frame, base);
}
