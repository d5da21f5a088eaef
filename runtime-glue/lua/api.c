/* The calls of Lua's API whose locking differs from Lua's own. */
#include "runtime-glue/lua/replaced.h"
#include "runtime-glue/lua/state.h"

/* ---- Calls that change a state, but for which Lua takes no lock ---- */

size_t lua_stringtonumber(lua_State *L, const char *s) {
    glue_enter(L);
    size_t size = stock_lua_stringtonumber(L, s);
    glue_leave(L);
    return size;
}

void lua_upvaluejoin(lua_State *L, int fidx1, int n1, int fidx2, int n2) {
    glue_enter(L);
    stock_lua_upvaluejoin(L, fidx1, n1, fidx2, n2);
    glue_leave(L);
}

/* The host's function may call Lua, or wait. */
void luaE_warning(lua_State *L, const char *msg, int tocont) {
    glue_leave(L);
    stock_luaE_warning(L, msg, tocont);
    glue_enter(L);
}

/* An error in a coroutine with no handler is thrown again in the main one. */
l_noret luaD_throw(lua_State *L, int errcode) {
    glue_enter(L);
    stock_luaD_throw(L, errcode);
    __builtin_unreachable();
}

/* ---- The commonest calls, which a pause may stop anywhere ---- */

/* The top rises first, over a stale but valid value, or a pause would clear the new one: see
 * Note [Stacks of values]. The tag then changes before the word. A pause does not stop a thread
 * that is not attached yet, so such a one takes Lua's own path. */
GLUE_INLINE Value *push_tag(lua_State *L, lu_byte tag) {
    TValue *slot = s2v(L->top++);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    slot->tt_ = tag;
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    return &slot->value_;
}

void lua_pushinteger(lua_State *L, lua_Integer n) {
    if (glue_is_attached())
        push_tag(L, LUA_VNUMINT)->i = n;
    else
        stock_lua_pushinteger(L, n);
}

void lua_pushnumber(lua_State *L, lua_Number n) {
    if (glue_is_attached())
        push_tag(L, LUA_VNUMFLT)->n = n;
    else
        stock_lua_pushnumber(L, n);
}

/* A string that is on the stack needs no conversion, and so is only read. */
const char *lua_tolstring(lua_State *L, int idx, size_t *len) {
    StkId first = L->ci->func + 1;
    size_t count = (size_t)(L->top - first);
    size_t place = idx > 0 ? (size_t)idx - 1 : count + (size_t)idx;
    if (place >= count || !ttisstring(s2v(first + place)))
        return stock_lua_tolstring(L, idx, len);
    const TString *string = tsvalue(s2v(first + place));
    if (len)
        *len = tsslen(string);
    return getstr(string);
}
