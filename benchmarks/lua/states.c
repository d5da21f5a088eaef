/* Runs a script in several states at once, each on a thread of its own.
 * Usage: lua_states COUNT SCRIPT */
#include "benchmarks/support.h"

#include <lauxlib.h>
#include <lualib.h>
#include <pthread.h>

enum {
    MOST_STATES = 64
};

/* The mode is chosen as the interpreter chooses it. */
static void *run(void *script) {
    lua_State *L = luaL_newstate();
    if (!L)
        die("cannot open a state");
    luaL_openlibs(L);
    lua_gc(L, LUA_GCGEN, 0, 0);
    if (luaL_dostring(L, "load(os.getenv('LUA_INIT') or '')()") || luaL_dofile(L, script))
        die("%s", lua_tostring(L, -1));
    lua_close(L);
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 3)
        die("usage: lua_states COUNT SCRIPT");
    pthread_t threads[MOST_STATES];
    size_t count = parse_count("the number of states", argv[1], MOST_STATES);
    for (size_t i = 0; i < count; i++)
        if (pthread_create(&threads[i], NULL, run, argv[2]) != 0)
            die("cannot start a thread");
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    return 0;
}
