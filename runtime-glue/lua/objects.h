/* Lua's objects and vectors as yak's types, and their allocation and barriers.
 *
 * Nothing moves, since hosts keep pointers to coroutines, userdata and strings. All but strings and
 * plain bytes are precise, so a stale word on a C stack does not put off a finalizer. A string
 * stays while a C function points into it, which forgives those that pop it first. */
#pragma once

#include "lfunc.h"
#include "lmem.h"
#include "runtime-glue/lua/accounting.h"

struct object_types {
    const yak_type *table, *values, *nodes;
    const yak_type *table_with_values, *table_with_nodes; /* see glue_construct_table */
    const yak_type *short_string, *long_string, *index;
    const yak_type *lua_closure, *c_closure, *upvalue;
    const yak_type *userdata[3]; /* with no user value, with one, and with more */
    const yak_type *proto, *protos, *upvalue_names, *local_names, *bytes;
    const yak_type *coroutine, *frame;
};

extern struct object_types object_types;

/* Once. Reports a failure and returns false. */
bool objects_define_types(void);

/* Completes a layout for this binding, and defines it. */
const yak_type *objects_define(yak_layout layout);

#define VALUE_UNION(type, value)                                                                   \
    YAK_UNION(type, value.value_, value.tt_, BIT_ISCOLLECTABLE, 2 * BIT_ISCOLLECTABLE - 1)

GLUE_INLINE void glue_visit_value(yak_visitor *visitor, TValue *value) {
    if (iscollectable(value))
        yak_visit(visitor, &value->value_);
}

/* ---- Barriers ---- */

/* For a reference that Lua has stored already. */
#define glue_remember(slot) yak_store(slot, *(slot))

GLUE_INLINE void glue_store_value(TValue *slot, const TValue *value) {
    Value payload = value->value_;
    slot->tt_ = value->tt_;
    if (iscollectable(slot))
        yak_store(&slot->value_.gc, payload.gc);
    else
        slot->value_ = payload;
}

/* Note [Upvalues]. An upvalue's value shares its place with the links of an open one, and no tag
 * tells which is there. So the collector reads a copy in `next`: the closed value if that is an
 * object, or else the next open upvalue. The value of an open one lies in a stack. */
GLUE_INLINE void glue_upvalue_written(UpVal *upvalue) {
    TValue *value = upvalue->v;
    if (!iscollectable(value)) {
        if (!upisopen(upvalue))
            upvalue->next = NULL;
    } else {
        yak_store(upisopen(upvalue) ? &value->value_.gc : &upvalue->next, gcvalue(value));
    }
}

/* For Lua's other barriers, none of which is frequent. */
void glue_object_written(GCObject *object);

/* ---- Allocation ---- */

/* Undoes the charge, and raises Lua's memory error. */
_Noreturn void glue_fail(lua_State *L, size_t size);

/* `allocation` is evaluated only if the state may have `size` more bytes. */
#define GLUE_ALLOCATE(L, size, allocation)                                                         \
    __extension__({                                                                                \
        void *glue_block = accounting_charge(L, size) ? (allocation) : NULL;                       \
        if (glue_unlikely(!glue_block))                                                            \
            glue_fail(L, size);                                                                    \
        glue_block;                                                                                \
    })

GCObject *glue_new_rare_object(lua_State *L, int variant, size_t size);

/* A string's terminator goes in the byte that yak keeps past the end. */
GLUE_INLINE GCObject *glue_try_object(lua_State *L, int variant, size_t size) {
    switch (variant) {
    case LUA_VTABLE:
        return yak_new(object_types.table);
    case LUA_VUPVAL:
        return yak_new(object_types.upvalue);
    case LUA_VLCL:
        return yak_new_flex(object_types.lua_closure,
                            (size - offsetof(LClosure, upvals)) / sizeof(UpVal *));
    case LUA_VSHRSTR:
        return yak_new_flex(object_types.short_string, size - offsetof(TString, contents) - 1);
    case LUA_VLNGSTR:
        return yak_new_flex(object_types.long_string, size - offsetof(TString, contents) - 1);
    default:
        return glue_new_rare_object(L, variant, size);
    }
}

GLUE_INLINE GCObject *glue_new_object(lua_State *L, int variant, size_t size) {
    GCObject *object = GLUE_ALLOCATE(L, size, glue_try_object(L, variant, size));
    object->tt = (lu_byte)variant;
    object->marked = 0;
    return object;
}

GLUE_INLINE Node *glue_new_nodes(lua_State *L, size_t count) {
    return GLUE_ALLOCATE(L, count * sizeof(Node), yak_new_array(object_types.nodes, count));
}

/* A table's array part. NULL if there is no memory, or for no elements. */
TValue *glue_resize_values(lua_State *L, TValue *old, size_t old_count, size_t count);

/* The type of a vector with elements of that C type. */
#define GLUE_ELEMENT(type)                                                                         \
    _Generic((type *)0, TValue *: object_types.values, Proto **: object_types.protos,              \
             Upvaldesc *: object_types.upvalue_names, LocVar *: object_types.local_names,          \
             default: object_types.bytes)

/* Says what the next call into lmem.c is for, and returns L. */
GLUE_INLINE lua_State *glue_for_vector(lua_State *L, const yak_type *element) {
    state_of(L)->element = element;
    return L;
}
