/* Stores into tables, and weak tables. */
#pragma once

#include "ltable.h"
#include "runtime-glue/lua/objects.h"

void tables_define_types(void);

/* For a constructor, whose `node_count` is 0 or a power of two. */
Table *glue_construct_table(lua_State *L, unsigned value_count, unsigned node_count);

void tables_note_emptied(struct state *state, Table *table, Node *node);
void tables_note_mode(struct state *state, Table *table);

/* See Note [Emptied nodes]. In the core or in a pause. */
void tables_forget_emptied_keys(struct state *state);

/* After `table` has been given a metatable. It may allocate, but raises no error. */
void tables_note_metatable(struct state *state, Table *table);

/* In a walk: visits the weak slots that it has passed over so far. */
void tables_walk_weak_slots(yak_visitor *visitor);

/* The first is for a walk. The second makes the listed tables weak, at a safepoint. */
void tables_list_if_weak(struct state *state, Table *table);
void tables_weaken_listed(struct state *state);

GLUE_INLINE void glue_store_in_table(lua_State *L, Table *table, TValue *slot,
                                     const TValue *value) {
    glue_store_value(slot, value);
    if (glue_unlikely(ttisnil(slot)) &&
        (uintptr_t)slot - (uintptr_t)table->node < sizeof(Node) << table->lsizenode)
        tables_note_emptied(state_of(L), table, nodefromval(slot));
}

/* If the node has had a key, Lua may just have moved its entry to the last free node. */
GLUE_INLINE void glue_store_key(lua_State *L, Table *table, Node *node, const TValue *key) {
    Node *moved = table->lastfree;
    if (!keyisnil(node) && moved < table->node + sizenode(table)) {
        if (keyiscollectable(moved))
            glue_remember(&gckey(moved));
        if (iscollectable(gval(moved)))
            glue_remember(&gval(moved)->value_.gc);
    }
    keytt(node) = key->tt_;
    if (!iscollectable(key)) {
        keyval(node) = key->value_;
        return;
    }
    yak_store(&gckey(node), key->value_.gc);
    if (glue_unlikely(keystrval(node) == G(L)->tmname[TM_MODE]))
        tables_note_mode(state_of(L), table);
}
