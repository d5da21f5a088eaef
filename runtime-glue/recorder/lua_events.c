/* Logs the pauses of Lua's own collector. The build puts `stock_` before the name in the definition
 * of each function that is listed here. */
#include "base/event_log.h"
#include "base/launcher.h"
#include "lauxlib.h"
#include "lgc.h"
#include "lualib.h"
#include "runtime-glue/recorder/foreign_log.h"

#define REPLACED(name) __attribute__((visibility("hidden"))) __typeof__(name) stock_##name;

REPLACED(luaC_fullgc)
REPLACED(luaC_step)
REPLACED(luaopen_package)

/* The state that last collected on this thread, and what it then held. */
static __thread struct {
    const global_State *global;
    size_t heap_bytes, allocated_bytes;
    bool is_collecting;
} last;

__attribute__((constructor)) static void start(void) {
    launcher_note_use();
    if (foreign_log_start("lua") != 0)
        _exit(EXIT_FAILURE);
    event_log_use_batches();
}

/* An emergency collection inside a finalizer is part of the pause that is running it. */
static bool begin_pause(const global_State *global) {
    if (last.is_collecting || !event_log_is_on())
        return false;
    size_t bytes = gettotalbytes(global);
    last.allocated_bytes =
        last.global == global || !last.global ? excess_of(bytes, last.heap_bytes) : 0;
    foreign_log_begin_pause(bytes);
    return last.is_collecting = true;
}

static void end_pause(const global_State *global, yak_event_kind kind) {
    last.global = global;
    last.heap_bytes = gettotalbytes(global);
    last.is_collecting = false;
    foreign_log_end_pause(kind, last.heap_bytes, last.allocated_bytes);
}

/* An incremental step is part of a major collection. A minor one leaves the estimate as it was. */
void luaC_step(lua_State *L) {
    const global_State *global = G(L);
    lu_mem estimate = global->GCestimate;
    bool is_logged = gcrunning(global) && begin_pause(global);
    stock_luaC_step(L);
    if (is_logged)
        end_pause(global, global->gckind == KGC_GEN && global->GCestimate == estimate
                              ? YAK_EVENT_MINOR
                              : YAK_EVENT_MAJOR);
}

void luaC_fullgc(lua_State *L, int isemergency) {
    bool is_logged = begin_pause(G(L));
    stock_luaC_fullgc(L, isemergency);
    if (is_logged)
        end_pause(G(L), YAK_EVENT_MAJOR);
}

__asm__(".pushsection .rodata\n.globl yak_module\n.hidden yak_module\nyak_module: .incbin "
        "\"runtime-glue/lua/yak.lua\"\n.byte 0\n.popsection");
extern HIDDEN const char yak_module[];

/* A script that uses epochs must run on this side of a comparison too. */
int luaopen_package(lua_State *L) {
    int count = stock_luaopen_package(L);
    luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_PRELOAD_TABLE);
    if (luaL_loadstring(L, yak_module) != LUA_OK)
        return lua_error(L);
    lua_setfield(L, -2, "yak");
    lua_pop(L, 1);
    return count;
}
