/* The tables of interned strings, which hold them weakly. */
#pragma once

#include "runtime-glue/lua/objects.h"

/* In a pause: the first for each state that has been used, and the second once. */
void strings_before_pause(struct state *state);
void strings_remove_dying(const yak_visitor *visitor);

/* Fits the table to that many strings, if it is far too large. */
void strings_shrink(lua_State *L, size_t count);

/* For a state that is closing: its strings may outlive its table. */
void strings_disown(struct state *state);
