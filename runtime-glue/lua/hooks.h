/* The compiler reads this before each file of Lua's core, and defines IN_ and the file's name. It
 * takes over the macros by which Lua locks, allocates, stores and polls. internals.sha256 pins the
 * source that it was checked against. */
#pragma once

#include "lprefix.h"

#define lua_lock(L) glue_enter(L)
#define lua_unlock(L) glue_leave(L)
#define luai_threadyield(L) ((void)0)

#include "lvm.h"
#include "runtime-glue/lua/coroutines.h"
#include "runtime-glue/lua/labels.h"
#include "runtime-glue/lua/replaced.h"
#include "runtime-glue/lua/tables.h"

/* ---- Colours: an object that Lua can name is always alive ---- */

#undef iswhite
#undef isdead
#undef nw2black
#define iswhite(object) false
#define isdead(global, object) false
#define nw2black(object) ((void)0)

/* ---- Safepoints ---- */

#undef luaC_condGC
#define luaC_condGC(L, before, after)                                                              \
    if (glue_unlikely(state_of(L)->wants_step || yak_safepoint_is_wanted())) {                     \
        before;                                                                                    \
        luaC_step(L);                                                                              \
        after;                                                                                     \
    }

/* ---- Allocation ---- */

#define luaC_newobj(L, variant, size) glue_new_object(L, variant, size)

#if defined IN_ltable
#undef luaM_newvector
#undef luaM_reallocvector
#define luaM_newvector(L, count, type) glue_new_nodes(L, count)
#define luaM_reallocvector(L, old, old_count, count, type)                                         \
    glue_resize_values(L, old, old_count, count)
#elif defined IN_lstate
#undef luaM_free
#undef luaM_new
#undef luaM_newobject
#undef luaM_newvector
/* A frame that is dropped is cleared, since its link may have had no barrier. */
#define luaM_free(L, frame)                                                                        \
    accounting_refund((memset(frame, 0, sizeof *(frame)), L), sizeof *(frame))
#define luaM_new(L, type) GLUE_ALLOCATE(L, sizeof(type), yak_new(object_types.frame))
#define luaM_newobject(L, tag, size) coroutine_new(L)
#define luaM_newvector(L, count, type) coroutine_first_stack(L, L1, count)
#elif defined IN_ldo
#undef luaM_reallocvector
#define luaM_reallocvector(L, old, old_count, count, type) coroutine_next_stack(L, (size_t)(count))
#elif defined IN_lstring || defined IN_lundump
#undef luaM_newvector
#define luaM_newvector(L, count, type)                                                             \
    luaM_malloc_(glue_for_vector(L, GLUE_ELEMENT(type)), (size_t)(count) * sizeof(type), 0)
#elif defined IN_lcode || defined IN_lparser
#undef luaM_growvector
#undef luaM_shrinkvector
#define luaM_growvector(L, vector, used, size, type, limit, what)                                  \
    (vector = luaM_growaux_(glue_for_vector(L, GLUE_ELEMENT(type)), vector, used, &size,           \
                            sizeof(type), limit, what))
#define luaM_shrinkvector(L, vector, size, used, type)                                             \
    (vector = luaM_shrinkvector_(glue_for_vector(L, GLUE_ELEMENT(type)), vector, &size, used,      \
                                 sizeof(type)))
#endif

#undef luaM_reallocvchar
#define luaM_reallocvchar(L, old, old_size, size)                                                  \
    luaM_saferealloc_(glue_for_vector(L, object_types.bytes), old, old_size, size)

/* ---- Barriers. Stores into tables have their own, which know the slot. ---- */

#undef luaC_barrier
#undef luaC_barrierback
#undef luaC_objbarrier
#undef luaV_finishfastset
#undef setobj2n
#undef setobj2t

#define luaV_finishfastset(L, table, slot, value)                                                  \
    glue_store_in_table(L, hvalue(table), (TValue *)(slot), value)
#define setobj2n(L, slot, value) glue_store_value(slot, value)

#if defined IN_ltable
#undef setnodekey
#define setnodekey(L, node, key) glue_store_key(L, t, node, key)
#define setobj2t(L, slot, value) glue_store_in_table(L, t, slot, value)
#else
#define setobj2t(L, slot, value) glue_store_value(slot, value)
#endif

#if defined IN_lapi
#define luaC_barrierback(L, holder, value) glue_object_written(holder)
#else
#define luaC_barrierback(L, holder, value) ((void)0)
#endif

#if defined IN_lvm || defined IN_lfunc
#define luaC_barrier(L, upvalue, value) glue_upvalue_written(upvalue)
#define luaC_objbarrier(L, closure, upvalue) glue_closure_written(closure, upvalue)
#else
#define luaC_barrier(L, holder, value) glue_object_written((GCObject *)(holder))
#define luaC_objbarrier(L, holder, object)                                                         \
    _Generic(holder, LClosure * : glue_object_written((GCObject *)(holder)), default : (void)0)
#endif

/* pushclosure and luaF_initupvals use this, just after they store the upvalue at index `i`. */
#define glue_closure_written(closure, upvalue) glue_remember(&(closure)->upvals[i])

#if defined IN_lvm
/* A new closure gets its prototype with no barrier, just before this. */
#undef setclLvalue2s
#define setclLvalue2s(L, slot, closure)                                                            \
    {                                                                                              \
        glue_remember(&(closure)->p);                                                              \
        setclLvalue(L, s2v(slot), closure);                                                        \
    }

/* OP_NEWTABLE makes a table and then sizes it by `b` and `c`. Here the first does both. The escape
 * profile needs the saved instruction for its line. */
#define luaH_new(L) (savepc(L), glue_construct_table(L, (unsigned)c, (unsigned)b))
#define luaH_resize(L, table, value_count, node_count) ((void)0)

#define luaD_poscall(L, frame, count)                                                              \
    (glue_before_return(frame, base), luaD_poscall(L, frame, count))
#endif
