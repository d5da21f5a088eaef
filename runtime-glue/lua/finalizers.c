/* A state keeps its objects with finalizers in an array, in the order in which they were marked for
 * finalization. The array holds them weakly, and each has its index in `next`. A prompt finalizer
 * flags the entry of one that has died. The state's next step moves those to Lua's own queue, in
 * reverse, and Lua's own code calls them. */
#include "runtime-glue/lua/finalizers.h"

#include "runtime-glue/lua/replaced.h"
#include "runtime-glue/lua/tables.h"

enum {
    IS_DUE = 1, /* in an entry, which is otherwise an object or 0 */
    LEAST_CAPACITY = 16
};

static void make_due(void *object, void *data) {
    struct state *state = data;
    if (state->is_abandoned)
        return;
    size_t index = (size_t)((GCObject *)object)->next;
    state->finalizable[index] |= IS_DUE;
    if (!state->due_count++ || index < state->due_from)
        state->due_from = index;
    state->wants_step = true;
}

void finalizers_visit_due(struct state *state, yak_visitor *visitor) {
    for (size_t i = state->due_from, left = state->due_count; left; i++)
        if (state->finalizable[i] & IS_DUE) {
            yak_visit(visitor, &state->finalizable[i]);
            left--;
        }
    for (GCObject *object = state->global.tobefnz; object; object = object->next)
        yak_visit(visitor, &object);
}

static void close_gaps(struct state *state) {
    size_t count = 0;
    for (size_t i = 0; i < state->finalizable_count; i++) {
        uintptr_t entry = state->finalizable[i];
        if (!entry)
            continue;
        ((GCObject *)(entry & ~(uintptr_t)IS_DUE))->next = (GCObject *)count;
        state->finalizable[count++] = entry;
    }
    state->finalizable_count = count;
    state->due_from = 0;
}

/* The array is not charged to the state, because a host's limit must not make setmetatable fail. */
static bool make_room(struct state *state) {
    close_gaps(state);
    if (2 * state->finalizable_count < state->finalizable_capacity)
        return true;
    size_t capacity = 2 * state->finalizable_count + LEAST_CAPACITY;
    size_t size = capacity * sizeof(uintptr_t);
    uintptr_t *entries = state->finalizable ? yak_resize(state->finalizable, size)
                                            : yak_new_array(object_types.index, size);
    if (entries) {
        state->finalizable = entries;
        state->finalizable_capacity = capacity;
    }
    return state->finalizable_count < state->finalizable_capacity;
}

static void mark_for_finalization(lua_State *L, GCObject *object) {
    struct state *state = state_of(L);
    if ((state->finalizable_count == state->finalizable_capacity && !make_room(state)) ||
        yak_set_finalizer(object, make_due, state) != 0)
        luaM_error(L);
    object->marked |= bitmask(FINALIZEDBIT);
    object->next = (GCObject *)state->finalizable_count;
    state->finalizable[state->finalizable_count++] = (uintptr_t)object;
}

/* Lua calls this whenever a table or a userdata has been given a metatable. */
void luaC_checkfinalizer(lua_State *L, GCObject *o, Table *mt) {
    if (o->tt == LUA_VTABLE) {
        glue_remember(&gco2t(o)->metatable);
        tables_note_metatable(state_of(L), gco2t(o));
    } else {
        glue_remember(&gco2u(o)->metatable);
    }
    if (fasttm(L, mt, TM_GC) && !tofinalize(o) && !(G(L)->gcstp & GCSTPCLS))
        mark_for_finalization(L, o);
}

/* Appends the entries from `first` on that have all of `flags` to Lua's queue, and runs that. */
static void run(lua_State *L, size_t first, uintptr_t flags) {
    struct state *state = state_of(L);
    GCObject **end = &state->global.tobefnz;
    while (*end)
        end = &(*end)->next;
    for (size_t i = state->finalizable_count; i > first;) {
        uintptr_t entry = state->finalizable[--i];
        if (!entry || (entry & flags) != flags)
            continue;
        *end = (GCObject *)(entry & ~(uintptr_t)IS_DUE);
        if (!(entry & IS_DUE))
            yak_set_finalizer(*end, NULL, NULL);
        end = &(*end)->next;
        *end = NULL;
        state->finalizable[i] = 0;
    }
    state->due_count = 0;
    while (state->finalizable_count && !state->finalizable[state->finalizable_count - 1])
        state->finalizable_count--;
    state->global.gcstate = GCScallfin;
    luaC_runtilstate(L, bitmask(GCSpause));
    state->wants_step |= state->due_count != 0;
}

void finalizers_run_due(lua_State *L) {
    if (state_of(L)->due_count)
        run(L, state_of(L)->due_from, IS_DUE);
}

/* Those that were due come first, as on Lua's own collector. */
void finalizers_run_all(lua_State *L) {
    G(L)->gcstp = GCSTPCLS;
    finalizers_run_due(L);
    run(L, 0, 0);
}
