/* Lua's C API, as a host uses it. */
#include "tests/support/test.h"

#include <lauxlib.h>
#include <lualib.h>
#include <pthread.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#include <yak.h>

#define CHURN "for i = 1, 200000 do local _ = {tostring(i)} end "

static void run(lua_State *L, const char *code) {
    if (luaL_dostring(L, code))
        ck_abort_msg("%s", lua_tostring(L, -1));
}

static lua_State *open_libraries(lua_State *L) {
    ck_assert_ptr_nonnull(L);
    luaL_openlibs(L);
    return L;
}

static lua_State *open_state(void) {
    return open_libraries(luaL_newstate());
}

static void check_the_heap(void) {
    setenv("YAK_VERIFY", "1", 1);
    setenv("YAK_NURSERY", "1m", 1);
}

struct pointers {
    lua_State *L, *coroutine;
    const char *string;
    long *userdata[4];
};

static void make_pointers(void *context) {
    struct pointers *all = context;
    all->coroutine = lua_newthread(all->L);
    all->string = lua_pushstring(all->L, "stays put");
    for (int values = 0; values < 4; values++) {
        *(all->userdata[values] = lua_newuserdatauv(all->L, sizeof(long), values)) = values;
        lua_pushfstring(all->L, "value %d", values);
        lua_setiuservalue(all->L, -2, values);
    }
    run(all->L, CHURN);
}

TEST_LOOP(pointers_stay_valid, 2) {
    check_the_heap();
    struct pointers *all = calloc(1, sizeof *all);
    lua_State *L = all->L = open_state();
    if (_i)
        yak_epoch_run("host", make_pointers, all);
    else
        make_pointers(all);
    run(L, CHURN "collectgarbage()");
    ck_assert(lua_tothread(L, 1) == all->coroutine && lua_tostring(L, 2) == all->string);
    ck_assert_str_eq(all->string, "stays put");
    for (int values = 0; values < 4; values++) {
        ck_assert(lua_touserdata(L, 3 + values) == all->userdata[values]);
        ck_assert_int_eq(*all->userdata[values], values);
        if (values && lua_getiuservalue(L, 3 + values, values))
            ck_assert_str_eq(lua_tostring(L, -1), lua_pushfstring(L, "value %d", values));
    }
    ck_assert_uint_eq(yak_get_stats().epoch_count, _i);
}

static char notes[64];

static int note(lua_State *L) {
    strncat(notes, lua_tostring(L, 1), sizeof notes - strlen(notes) - 1);
    return 0;
}

TEST(closing_runs_only_that_states_finalizers_in_reverse) {
    check_the_heap();
    lua_State *states[2] = {open_state(), open_state()};
    for (int i = 0; i < 2; i++) {
        lua_register(states[i], "note", note);
        run(states[i], "kept = {} for i = 1, 3 do kept[i] = setmetatable({}, {__gc = function()"
                       "  note(i) setmetatable({}, {__gc = function() note('!') end}) end}) end");
    }
    lua_close(states[0]);
    run(states[1], CHURN "collectgarbage()");
    ck_assert_str_eq(notes, "321");
    lua_close(states[1]);
    ck_assert_str_eq(notes, "321321");
}

TEST(closed_states_leave_nothing_behind) {
    for (int i = 0; i < 3000; i++) {
        lua_State *L = open_state();
        run(L, "t = {} for i = 1, 100 do t[i] = {'s' .. i} end");
        lua_close(L);
        EXPECT(yak_get_stats().heap_bytes < 16 << 20);
    }
    yak_collect();
    ck_assert_uint_lt(yak_get_stats().live_bytes, 4096);
}

TEST(each_state_has_its_own_count_and_its_own_stop) {
    lua_State *small = open_state();
    lua_State *large = open_state();
    run(small, "collectgarbage('stop') weak = setmetatable({{}}, {__mode = 'v'})");
    run(large, "t = {} for i = 1, 100000 do t[i] = {} end collectgarbage()");
    run(small, "assert(weak[1]) collectgarbage() assert(not weak[1])");
    ck_assert_int_lt(lua_gc(small, LUA_GCCOUNT), 100);
    ck_assert_int_gt(lua_gc(large, LUA_GCCOUNT), 5000);
    uint64_t minors = yak_get_stats().minor_count;
    run(small, CHURN);
    ck_assert_uint_gt(yak_get_stats().minor_count, minors);
}

TEST(a_state_among_others_is_collected_without_tracing_them) {
    lua_State *L = open_state();
    run(open_state(), "t = {} for i = 1, 50000 do t[i] = {} end");
    run(L, "weak = setmetatable({}, {__mode = 'v'}) old = {} weak.old, weak.kept = old, weak");
    yak_collect();
    uint64_t majors = yak_get_stats().major_count;
    run(L,
        "for i = 1, 100 do local died; weak[1] = setmetatable({}, {__gc = function() died = 1 end})"
        "  collectgarbage() assert(died and not weak[1] and collectgarbage('count') < 100) end");
    ck_assert_uint_eq(yak_get_stats().major_count, majors);
    run(L, "old = nil collectgarbage() assert(not weak.old)");
    run(L, "package.path, print = 'tests/runtime-glue/lua/?.lua', type require('manual')");
}

static void open_in_epoch(void *state) {
    *(lua_State **)state = open_state();
}

TEST(a_state_can_be_opened_in_an_epoch) {
    check_the_heap();
    open_state();
    for (int i = 0; i < 100; i++) {
        lua_State *L;
        yak_epoch_run("open", open_in_epoch, &L);
        run(L, "assert(tostring(1) == '1')");
        lua_close(L);
    }
}

TEST(steps_alone_keep_a_stopped_states_heap_small) {
    lua_State *L = open_state();
    run(L, "collectgarbage('stop') for frame = 1, 2000 do"
           "  for i = 1, 1000 do local _ = {} end collectgarbage('step', 200) end");
    ck_assert_uint_lt(yak_get_stats().resident_bytes, 4 << 20);
}

/* ---- A host's limit ---- */

struct budget {
    size_t used, limit;
};

static void *allocate(void *context, void *block, size_t old_size, size_t size) {
    struct budget *budget = context;
    size_t used = budget->used - (block ? old_size : 0) + size;
    if (used > budget->used && used > budget->limit)
        return NULL;
    budget->used = used;
    if (size)
        return realloc(block, size);
    free(block);
    return NULL;
}

TEST_LOOP(a_hosts_limit_holds_for_live_data_and_not_for_garbage, 2) {
    struct budget budget = {.limit = 2 << 20};
    lua_State *L = open_libraries(_i ? luaL_newstate() : lua_newstate(allocate, &budget));
    if (_i)
        lua_setallocf(L, allocate, &budget);
    run(L, "kept = {} for i = 1, 20000 do kept[i] = {} end " CHURN
           "local weak = setmetatable({}, {__mode = 'v'})"
           "for i = 1, 20000 do weak[i % 500] = {('x'):rep(900) .. i} end kept = nil");
    luaL_loadstring(L, "local list while true do list = {list} end");
    ck_assert_int_eq(lua_pcall(L, 0, 0, 0), LUA_ERRMEM);
    ck_assert_uint_gt(budget.used, budget.limit / 10 * 9);
    run(L, CHURN "collectgarbage()");
    ck_assert_uint_lt(budget.used, 100 << 10);
    ck_assert_uint_ge(budget.used, (size_t)lua_gc(L, LUA_GCCOUNT) << 10);
    lua_close(L);
    ck_assert_uint_eq(budget.used, 0);
}

/* Each makes far more garbage than the limit. The last cannot have it finalized in time. */
static const char *const wasters[] = {
    "collectgarbage('stop') for i = 1, 500 do local _ = big .. i end",
    "for i = 1, 500 do setmetatable({big .. i}, {__gc = type}) end",
    "kept = {} for i = 1, 24 do kept[i] = big .. i end local meta = {}"
    "local cache, other = setmetatable({}, meta), setmetatable({}, meta) meta.__mode = 'v'"
    "for i = 1, 500 do cache[i] = {big .. i} end",
    "setmetatable({}, {__gc = function() ok = pcall(function()"
    "  for i = 1, 500 do setmetatable({big .. i}, {__gc = type}) end end) end})"
    "collectgarbage() assert(ok == false)"};

TEST_LOOP(garbage_neither_passes_a_hosts_limit_nor_meets_it, 4) {
    struct budget budget = {.limit = 4 << 20};
    lua_State *L = open_libraries(lua_newstate(allocate, &budget));
    run(L, "big = ('x'):rep(100000)");
    run(L, wasters[_i]);
    ck_assert_uint_lt(yak_get_stats().resident_bytes, 12 << 20);
}

static int work(lua_State *L) {
    luaL_openlibs(L);
    if (luaL_loadstring(
            L,
            "local t = setmetatable({}, {__mode = 'k', __gc = type})"
            "local function f(n) return n > 0 and #coroutine.wrap(tostring)(n) + f(n - 1) or 0 end "
            "for i = 1, 50 do t['k' .. i] = {f(i)} end getmetatable(t).__gc = nil return t.k50[1]"))
        return lua_error(L);
    lua_call(L, 0, 1);
    return 1;
}

TEST(a_refusal_at_any_point_is_a_memory_error) {
    check_the_heap();
    int status = LUA_ERRMEM;
    size_t limit = 0;
    for (; status != LUA_OK; limit += 193) {
        struct budget budget = {.limit = limit};
        lua_State *L = lua_newstate(allocate, &budget);
        if (L) {
            lua_pushcfunction(L, work);
            status = lua_pcall(L, 0, 1, 0);
            EXPECT(status ? strstr(lua_tostring(L, -1), "not enough memory") != NULL
                          : lua_tointeger(L, -1) == 91);
            lua_close(L);
        }
        EXPECT(budget.used == 0);
    }
    ck_assert_uint_gt(limit, 20000);
}

TEST(a_full_heap_is_a_memory_error) {
    setenv("YAK_MAX_HEAP", "6m", 1);
    lua_State *L = open_state();
    const char *hogs[] = {"local list while true do list = {list, 'n' .. #tostring(list)} end",
                          "local t = {} for i = 1, 1e9 do t[i], t[-i] = i, i end",
                          "local t = {} for i = 1, 1e9 do t[i] = coroutine.create(print) end"};
    for (size_t i = 0; i < sizeof hogs / sizeof *hogs; i++) {
        luaL_loadstring(L, hogs[i]);
        ck_assert_int_eq(lua_pcall(L, 0, 0, 0), LUA_ERRMEM);
        run(L, CHURN);
    }
}

/* ---- Threads ---- */

static void *run_shadow(void *state) {
    run(state, "arg, print = {3000}, type dofile('tests/runtime-glue/lua/shadow.lua')");
    return NULL;
}

TEST_LOOP(states_run_side_by_side_and_change_threads, 2) {
    setenv("YAK_NURSERY", "256k", 1);
    setenv("YAK_CONCURRENT_FROM", "1", 1);
    setenv("YAK_GC_THREADS", "2", 1);
    setenv("YAK_MIN_HEAP", "1m", 1);
    lua_State *states[4];
    pthread_t threads[4];
    for (int i = 0; i < 4; i++) {
        states[i] = open_libraries(
            _i ? lua_newstate(allocate, memcpy(malloc(sizeof(struct budget)),
                                               &(struct budget){0, 1 << 30}, sizeof(struct budget)))
               : luaL_newstate());
    }
    for (int round = 0; round < 3; round++) {
        for (int i = 0; i < 4; i++)
            pthread_create(&threads[i], NULL, run_shadow, states[i]);
        for (int i = 0; i < 4; i++)
            pthread_join(threads[i], NULL);
    }
    ck_assert_uint_gt(yak_get_stats().major_count, 12);
}

static int arrive(lua_State *L) {
    (void)L;
    step_reach(1);
    return 0;
}

static int spin_in_c(lua_State *L) {
    static volatile bool spins = true;
    for (arrive(L); spins;) {
    }
    return 0;
}

static int read_for_ever(lua_State *L) {
    int ends[2];
    return pipe(ends) + arrive(L) + (int)read(ends[0], ends, 1);
}

static void *run_for_ever(void *code) {
    lua_State *L = open_state();
    lua_register(L, "arrive", arrive);
    lua_register(L, "spin", spin_in_c);
    lua_register(L, "read", read_for_ever);
    run(L, code);
    abort();
}

static char *const endless[] = {
    "arrive() while true do end", "arrive() local function f() return f() end f()",
    "arrive() local t = {} while true do t[1] = t t.x = 1.5 end", "spin()", "read()"};

TEST_LOOP(no_thread_holds_up_a_collection, 5) {
    pthread_t other;
    lua_State *L = open_state();
    pthread_create(&other, NULL, run_for_ever, endless[_i]);
    step_await(1);
    run(L, CHURN);
    for (int i = 0; i < 50; i++)
        yak_collect();
    ck_assert_uint_ge(yak_get_stats().major_count, 50);
}

TEST_ON_A_KERNEL(the_child_of_a_fork_goes_on_beside_a_state_that_was_running) {
    pthread_t other;
    lua_State *L = open_state();
    pthread_create(&other, NULL, run_for_ever,
                   "arrive() for i = 1, math.huge do local _ = {'s' .. i} end");
    step_await(1);
    for (int i = 0, status; i < 200; i++) {
        if (!fork()) {
            yak_collect();
            run(L, "collectgarbage()");
            _exit(0);
        }
        ck_assert(wait(&status) > 0 && status == 0);
    }
}

static int hook_calls;

static void count_hook(lua_State *L, lua_Debug *record) {
    (void)record;
    EXPECT(lua_gethookmask(L) == LUA_MASKCOUNT);
    hook_calls++;
}

TEST(safepoints_do_not_show_in_hooks) {
    setenv("YAK_STRESS", "500", 1);
    lua_State *L = open_state();
    luaL_loadstring(L, "for i = 1, 10000 do local _ = {} end");
    lua_sethook(L, count_hook, LUA_MASKCOUNT, 100);
    lua_call(L, 0, 0);
    ck_assert_int_eq(hook_calls, 200);
}
