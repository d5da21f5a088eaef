/* The bytes that one state holds, and the limit that its host may set on them. */
#pragma once

#include "runtime-glue/lua/state.h"

/* The slow path of accounting_charge. */
bool accounting_reserve(lua_State *L, size_t size);

/* Whether the host allows the state `size` more bytes. They count even if not, until refunded. */
GLUE_INLINE bool accounting_charge(lua_State *L, size_t size) {
    struct state *state = state_of(L);
    state->bytes += size;
    return !glue_unlikely(state->bytes > state->limit) || accounting_reserve(L, size);
}

GLUE_INLINE void accounting_refund(lua_State *L, size_t size) {
    struct state *state = state_of(L);
    state->bytes -= size < state->bytes ? size : state->bytes;
}

/* The rest is for the core, where Lua could collect. */

/* Counts what the state holds, and lists in `to_weaken` the tables that have become weak. */
void accounting_measure(struct state *state);

/* Whether Lua's own collector would have been through a cycle since then. */
static inline bool accounting_is_stale(const struct state *state) {
    return state->bytes > state->stale_at;
}

static inline bool accounting_has_host(const struct state *state) {
    return state->global.frealloc != state->plain_allocator;
}

/* After the allocator has been set. False if it refuses what the state holds. */
bool accounting_start(struct state *state);

/* Gives the host all its memory back. */
void accounting_end(struct state *state);
