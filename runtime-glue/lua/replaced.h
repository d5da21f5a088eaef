/* The functions of Lua's that the binding replaces. As the build reads Lua's source, it puts
 * `stock_` before the name in the definition of each that is listed here. */
#pragma once

#include "lauxlib.h"
#include "ldebug.h"
#include "ldo.h"
#include "lgc.h"
#include "lstring.h"
#include "ltable.h"
#include "lualib.h"

#define REPLACED(name) __attribute__((visibility("hidden"))) __typeof__(name) stock_##name;

REPLACED(lua_close)
REPLACED(lua_gc)
REPLACED(lua_gethookmask)
REPLACED(lua_newstate)
REPLACED(lua_pushinteger)
REPLACED(lua_pushnumber)
REPLACED(lua_resume)
REPLACED(lua_setallocf)
REPLACED(lua_stringtonumber)
REPLACED(lua_tolstring)
REPLACED(lua_upvaluejoin)
REPLACED(luaC_changemode)
REPLACED(luaC_checkfinalizer)
REPLACED(luaC_fix)
REPLACED(luaC_freeallobjects)
REPLACED(luaC_fullgc)
REPLACED(luaC_step)
REPLACED(luaD_protectedparser)
REPLACED(luaD_throw)
REPLACED(luaE_warning)
REPLACED(luaG_traceexec)
REPLACED(luaH_resize)
REPLACED(luaL_newstate)
REPLACED(luaM_free_)
REPLACED(luaM_malloc_)
REPLACED(luaM_realloc_)
REPLACED(luaopen_package)
REPLACED(luaS_newlstr)
REPLACED(luaS_newudata)
