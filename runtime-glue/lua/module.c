#include "runtime-glue/lua/module.h"

#include "runtime-glue/lua/replaced.h"
#include "runtime-glue/lua/state.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>

/* ---- Sites ---- */

/* A site is the number of a chunk's name, and a line. A prototype keeps that number in `gclist`. */
enum {
    LINE_BITS = 32,
    MOST_CHUNKS = 1024, /* the last stands for all later ones */
    CACHED_SITES = 64
};

/* The lock is taken only in a critical section. A name never changes once it is counted. */
static struct {
    pthread_mutex_t lock;
    size_t count;
    char names[MOST_CHUNKS + 1][LUA_IDSIZE];
} chunks = {.lock = PTHREAD_MUTEX_INITIALIZER};

static uintptr_t number_chunk(const Proto *proto) {
    char name[LUA_IDSIZE] = "?";
    if (proto->source)
        luaO_chunkid(name, getstr(proto->source), tsslen(proto->source));
    pthread_mutex_lock(&chunks.lock);
    size_t number = 1;
    while (number <= chunks.count && strcmp(chunks.names[number], name) != 0)
        number++;
    if (number > chunks.count && number < MOST_CHUNKS)
        memcpy(chunks.names[++chunks.count], name, sizeof name);
    pthread_mutex_unlock(&chunks.lock);
    return number;
}

/* What a C function allocates goes to the line that called it. Finding a line takes a search. */
static uintptr_t current_site(void) {
    static __thread struct {
        const Instruction *pc;
        uintptr_t site;
    } cache[CACHED_SITES];
    if (!yak_is_critical() || !glue_thread.current)
        return 0;
    const CallInfo *frame = glue_thread.current->ci;
    while (frame && !isLua(frame))
        frame = frame->previous;
    if (!frame)
        return 0;
    Proto *proto = ci_func(frame)->p;
    if (!proto->gclist)
        proto->gclist = (GCObject *)number_chunk(proto);
    const Instruction *pc = frame->u.l.savedpc;
    size_t at = (uintptr_t)pc / sizeof *pc % CACHED_SITES;
    if (cache[at].pc != pc || cache[at].site >> LINE_BITS != (uintptr_t)proto->gclist) {
        int line = luaG_getfuncline(proto, pcRel(pc, proto));
        cache[at].pc = pc;
        cache[at].site = (uintptr_t)proto->gclist << LINE_BITS | (line > 0 ? (unsigned)line : 0);
    }
    return cache[at].site;
}

static void describe_site(uintptr_t site, char *name, size_t size) {
    size_t chunk = site >> LINE_BITS;
    if (!chunk || chunk == MOST_CHUNKS)
        snprintf(name, size, "%s", chunk ? "(another chunk)" : "(the host)");
    else
        snprintf(name, size, "%s:%u", chunks.names[chunk], (unsigned)site);
}

static void reset_lock(void) {
    pthread_mutex_init(&chunks.lock, NULL);
}

void module_name_sites(void) {
    pthread_atfork(NULL, NULL, reset_lock);
    yak_name_sites(current_site, describe_site);
}

/* ---- yak.epoch ---- */

/* What lies on its stack below the function's results. */
enum {
    AT_THREAD = 1,
    AT_SERIAL,
    AT_HANDLER
};

/* A yield has ended the epoch, unless the coroutine's outermost one is this or an earlier one. The
 * handler of an error has run already, so the error goes on without it. */
static int finish_epoch(lua_State *L, int status, lua_KContext unused) {
    (void)unused;
    yak_epoch epoch = {(uint64_t)lua_tointeger(L, AT_THREAD),
                       (uint64_t)lua_tointeger(L, AT_SERIAL)};
    yak_epoch *first = &coroutine_of(L)->first_epoch;
    if (first->thread == epoch.thread && first->serial <= epoch.serial) {
        if (first->serial == epoch.serial)
            *first = (yak_epoch){0};
        yak_epoch_end(epoch);
    }
    if (status != LUA_OK && status != LUA_YIELD)
        luaD_throw(L, status);
    return lua_gettop(L) - AT_HANDLER;
}

/* The message handler that is in force must see an error where it was raised. */
static void push_handler(lua_State *L) {
    lua_pushnil(L);
    glue_enter(L);
    if (L->errfunc)
        setobjs2s(L, L->top - 1, restorestack(L, L->errfunc));
    glue_leave(L);
}

static int run_epoch(lua_State *L) {
    const char *name = luaL_checkstring(L, 1);
    luaL_checkany(L, 2);
    int argument_count = lua_gettop(L) - 2;
    yak_epoch epoch = yak_epoch_start(name);
    if (!epoch.thread)
        return luaL_error(L, "cannot start the epoch '%s'", name);
    if (!coroutine_of(L)->first_epoch.thread)
        coroutine_of(L)->first_epoch = epoch;
    lua_remove(L, 1);
    lua_pushinteger(L, (lua_Integer)epoch.thread);
    lua_pushinteger(L, (lua_Integer)epoch.serial);
    push_handler(L);
    lua_rotate(L, 1, AT_HANDLER);
    int status =
        lua_pcallk(L, argument_count, LUA_MULTRET, L->errfunc ? AT_HANDLER : 0, 0, finish_epoch);
    return finish_epoch(L, status, 0);
}

/* ---- The module ---- */

#define SET_STATISTIC(field)                                                                       \
    (lua_pushinteger(L, (lua_Integer)stats.field), lua_setfield(L, -2, #field))

static int get_stats(lua_State *L) {
    yak_stats stats = yak_get_stats();
    lua_newtable(L);
    SET_STATISTIC(minor_count), SET_STATISTIC(major_count), SET_STATISTIC(epoch_count);
    SET_STATISTIC(minor_ns), SET_STATISTIC(major_ns), SET_STATISTIC(epoch_ns);
    SET_STATISTIC(longest_pause_ns), SET_STATISTIC(allocated_bytes), SET_STATISTIC(escaped_bytes);
    SET_STATISTIC(live_bytes), SET_STATISTIC(heap_bytes), SET_STATISTIC(resident_bytes);
    SET_STATISTIC(limit_bytes), SET_STATISTIC(world_stops), SET_STATISTIC(moved_bytes);
    SET_STATISTIC(block_bytes), SET_STATISTIC(finalizers_due);
    return 1;
}

static int get_depth(lua_State *L) {
    lua_pushinteger(L, yak_epoch_depth());
    return 1;
}

static int open_module(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"epoch", run_epoch}, {"depth", get_depth}, {"stats", get_stats}, {NULL, NULL}};
    lua_newtable(L);
    luaL_setfuncs(L, functions, 0);
    lua_pushboolean(L, true);
    lua_setfield(L, -2, "loaded");
    return 1;
}

int luaopen_package(lua_State *L) {
    int count = stock_luaopen_package(L);
    luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_PRELOAD_TABLE);
    lua_pushcfunction(L, open_module);
    lua_setfield(L, -2, "yak");
    lua_pop(L, 1);
    return count;
}
