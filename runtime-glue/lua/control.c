/* Safepoints, the work that a state does after a pause, and lua_gc. */
#include "lopcodes.h"
#include "runtime-glue/lua/finalizers.h"
#include "runtime-glue/lua/replaced.h"
#include "runtime-glue/lua/strings.h"
#include "runtime-glue/lua/tables.h"

enum {
    STEP_WORK_FACTOR = 25, /* bytes marked in a basic step, for each of Lua's step size */
    DOUBTFUL_DIVISOR = 4 /* of a state's bytes: more is worth a collection, under a host's limit */
};

/* ---- Safepoints ---- */

/* It enters again, because a host's finalizer or event handler may have used another state. */
static void poll(lua_State *L) {
    __atomic_fetch_and(&L->hookmask, ~HOOK_FOR_SAFEPOINT, __ATOMIC_RELAXED);
    yak_safepoint();
    glue_enter(L);
}

/* Lua comes here before an instruction while a hook is set. The top is made right as for a hook. */
int luaG_traceexec(lua_State *L, const Instruction *pc) {
    if (L->hookmask & HOOK_FOR_SAFEPOINT || yak_safepoint_is_wanted()) {
        if (!isIT(*pc))
            L->top = L->ci->top;
        poll(L);
    }
    return stock_luaG_traceexec(L, pc) || yak_safepoint_is_wanted();
}

int lua_gethookmask(lua_State *L) {
    return stock_lua_gethookmask(L) & ~HOOK_FOR_SAFEPOINT;
}

static void tidy(lua_State *L, size_t string_count) {
    tables_weaken_listed(state_of(L));
    luaD_shrinkstack(L);
    strings_shrink(L, string_count);
    finalizers_run_due(L);
}

/* The table of strings is fitted to what it held before the pause, since it will fill up again. */
void luaC_step(lua_State *L) {
    struct state *state = state_of(L);
    if (yak_safepoint_is_wanted())
        poll(L);
    bool has_work = state->wants_step && gcrunning(G(L));
    state->wants_step = false;
    if (!has_work)
        return;
    bool measures =
        accounting_is_stale(state) && (state->has_late_mode || accounting_has_host(state));
    if (measures)
        accounting_measure(state);
    tidy(L, state->interned_at_pause);
    if (measures && accounting_has_host(state) &&
        state->doubtful_bytes > state->bytes / DOUBTFUL_DIVISOR)
        luaC_fullgc(L, false);
}

/* ---- Collections that are asked for ---- */

/* With 0 it collects the young objects only. Returns whether a major collection has ended. */
static bool collect_outside_core(lua_State *L, size_t bytes) {
    struct state *state = state_of(L);
    state->is_collecting = true;
    glue_leave(L);
    int result = bytes ? yak_collect_step(bytes) : yak_collect_minor();
    glue_enter(L);
    state->is_collecting = false;
    return result != 0;
}

/* A collection shows only in a state's weak tables, its finalizers and its count. If a walk finds
 * nothing for the first two, it is done, and a host with many states need not trace them all. */
static bool collect_alone(lua_State *L) {
    struct state *state = state_of(L);
    accounting_measure(state);
    if (state->doubtful_bytes && !state->to_weaken) {
        collect_outside_core(L, 0);
        accounting_measure(state);
    }
    return !state->doubtful_bytes && !state->to_weaken;
}

static void end_cycle(lua_State *L) {
    struct state *state = state_of(L);
    tidy(L, 0);
    state->stale_at = state->step_credit = state->majors_before_steps = 0;
    if (accounting_has_host(state) || state->has_been_counted)
        accounting_measure(state);
}

static void find_weak_tables(struct state *state) {
    if (state->has_late_mode)
        accounting_measure(state);
    tables_weaken_listed(state);
}

/* In an emergency Lua is inside an allocation, so it stays in the core and runs no finalizers. */
void luaC_fullgc(lua_State *L, int isemergency) {
    struct state *state = state_of(L);
    if (isemergency) {
        state->is_collecting = true;
        yak_collect_step(SIZE_MAX);
        state->is_collecting = false;
        glue_enter(L);
        return;
    }
    if (!state_has_running_neighbour() || !collect_alone(L)) {
        find_weak_tables(state);
        collect_outside_core(L, SIZE_MAX);
    }
    end_cycle(L);
}

/* A step with a size counts as that much allocation, so a cycle begins once they add up to the live
 * data. Each later step marks its share. Returns whether the cycle has ended, by whatever means. */
static bool step(lua_State *L, int kilobytes) {
    struct state *state = state_of(L);
    bool is_minor = kilobytes <= 0 && G(L)->gckind == KGC_GEN;
    size_t size = kilobytes > 0 ? (size_t)kilobytes << 10 : (size_t)1 << (G(L)->gcstepsize & 31);
    size_t work = size * STEP_WORK_FACTOR;
    yak_stats stats = yak_get_stats();
    state->step_credit += kilobytes > 0 || is_minor ? size : work;
    if (!state->majors_before_steps && state->step_credit >= stats.live_bytes) {
        find_weak_tables(state);
        state->majors_before_steps = stats.major_count + 1;
    }
    bool has_ended = false;
    if (state->majors_before_steps)
        has_ended =
            stats.major_count >= state->majors_before_steps || collect_outside_core(L, work);
    else if (is_minor)
        collect_outside_core(L, 0);
    if (has_ended)
        end_cycle(L);
    else
        finalizers_run_due(L);
    return has_ended;
}

/* The mode only tells what a step is. */
void luaC_changemode(lua_State *L, int newmode) {
    G(L)->gckind = (lu_byte)newmode;
}

/* A stopped state's count only grows, unless a collection has been asked for, which zeroes
 * `stale_at`. Once a program has asked for the count, each such collection measures it at once, so
 * that the garbage made after it shows. */
static size_t count_bytes(struct state *state) {
    state->has_been_counted = true;
    if (accounting_is_stale(state) && (!state->is_stopped || !state->stale_at))
        accounting_measure(state);
    return state->bytes;
}

static int control(lua_State *L, int what, const int arguments[3]) {
    struct state *state = state_of(L);
    switch (what) {
    case LUA_GCCOLLECT:
        luaC_fullgc(L, false);
        return 0;
    case LUA_GCCOUNT:
        return (int)(count_bytes(state) / 1024);
    case LUA_GCCOUNTB:
        return (int)(count_bytes(state) % 1024);
    case LUA_GCSTEP:
        return step(L, arguments[0]);
    default: {
        int result = stock_lua_gc(L, what, arguments[0], arguments[1], arguments[2]);
        glue_enter(L);
        state_set_stopped(state, G(L)->gcstp & GCSTPUSR);
        state->wants_step |= what == LUA_GCRESTART;
        return result;
    }
    }
}

int lua_gc(lua_State *L, int what, ...) {
    static const int argument_counts[] = {[LUA_GCSTEP] = 1,
                                          [LUA_GCSETPAUSE] = 1,
                                          [LUA_GCSETSTEPMUL] = 1,
                                          [LUA_GCGEN] = 2,
                                          [LUA_GCINC] = 3};
    if (what < 0 || what > LUA_GCINC || G(L)->gcstp & (GCSTPGC | GCSTPCLS))
        return -1;
    int arguments[3] = {0};
    va_list list;
    va_start(list, what);
    for (int i = 0; i < argument_counts[what]; i++)
        arguments[i] = va_arg(list, int);
    va_end(list);
    glue_enter(L);
    int result = control(L, what, arguments);
    glue_leave(L);
    return result;
}
