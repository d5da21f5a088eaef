/* __gc metamethods. */
#pragma once

#include "runtime-glue/lua/objects.h"

/* Those that are due, as roots. */
void finalizers_visit_due(struct state *state, yak_visitor *visitor);

/* These run Lua code, on `L`. The second is for a state that is closing. */
void finalizers_run_due(lua_State *L);
void finalizers_run_all(lua_State *L);
