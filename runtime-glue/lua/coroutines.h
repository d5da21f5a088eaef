/* Coroutines and their stacks. */
#pragma once

#include "runtime-glue/lua/objects.h"

void coroutines_define_types(void);

/* Returns Lua's part of a new one. */
char *coroutine_new(lua_State *L);

/* The first raises a memory error in `L`. The second returns NULL, and otherwise must replace the
 * stack of `L` before the next allocation. */
StkId coroutine_first_stack(lua_State *L, lua_State *owner, size_t count);
StkId coroutine_next_stack(lua_State *L, size_t count);

/* See Note [Dirty]. */
void coroutine_catch_up(lua_State *L);

/* The values on its stack, as roots. */
void coroutine_visit_stack(const lua_State *L, yak_visitor *visitor);
