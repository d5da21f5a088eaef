#include "runtime-glue/lua/state.h"

#include "runtime-glue/lua/coroutines.h"
#include "runtime-glue/lua/finalizers.h"
#include "runtime-glue/lua/labels.h"
#include "runtime-glue/lua/module.h"
#include "runtime-glue/lua/replaced.h"
#include "runtime-glue/lua/strings.h"
#include "runtime-glue/lua/tables.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

/* Half of the default, since many scripts hold far less. */
#define LEAST_HEAP ((size_t)4 << 20)

GLUE_THREAD_LOCAL struct glue_thread glue_thread = {.id = GLUE_UNATTACHED};

/* The lock is taken only in a critical section, so a pause reads the list without it. */
static struct {
    pthread_mutex_t lock;
    struct state *first;
    size_t count, stopped_count;
    bool has_disabled_collections;
} states = {.lock = PTHREAD_MUTEX_INITIALIZER};

static const yak_type *state_type;
static bool is_started;

/* ---- Dirty coroutines ---- */

void state_make_dirty(lua_State *L) {
    struct coroutine *coroutine = coroutine_of(L);
    if (coroutine->is_dirty)
        return;
    coroutine->is_dirty = true;
    coroutine->next_dirty = state_of(L)->first_dirty;
    state_of(L)->first_dirty = coroutine;
}

static void catch_up_on_proto(Proto *proto) {
    const void *holders[] = {proto, proto->k, proto->p, proto->upvalues, proto->locvars};
    for (size_t i = 0; i < sizeof holders / sizeof *holders; i++)
        if (holders[i])
            yak_written(holders[i]);
}

/* A coroutine that is in the core will go on to store without entering again. */
void state_catch_up(struct state *state) {
    tables_forget_emptied_keys(state);
    for (Proto *proto = state->compiling; proto; proto = (Proto *)proto->next)
        catch_up_on_proto(proto);
    for (struct coroutine *each = state->first_dirty; each; each = each->next_dirty) {
        coroutine_catch_up(&each->lua);
        each->is_dirty = false;
    }
    yak_written(state);
    const TValue *registry = &state->global.l_registry;
    if (state->is_opening && ttistable(registry) && hvalue(registry)->array)
        yak_written(hvalue(registry)->array); /* Lua fills it with plain stores */
    state->first_dirty = NULL;
    if (state->running->is_in_core)
        state_make_dirty(&state->running->lua);
    else
        state->running->thread_id = 0;
}

int luaD_protectedparser(lua_State *L, ZIO *z, const char *name, const char *mode) {
    struct state *state = state_of(L);
    const Proto *outer = state->compiling;
    int status = stock_luaD_protectedparser(L, z, name, mode);
    for (; state->compiling != outer; state->compiling = (Proto *)state->compiling->next)
        catch_up_on_proto(state->compiling);
    return status;
}

/* ---- In a pause ---- */

static void before_pause(void *unused) {
    (void)unused;
    for (struct state *state = states.first; state; state = state->next) {
        state->was_used = state->first_dirty;
        if (!state->was_used)
            continue;
        state_catch_up(state);
        strings_before_pause(state);
        state->last_with_metatable = NULL;
        state->wants_step = true;
    }
}

static void after_marking(void *unused, const yak_visitor *visitor) {
    (void)unused;
    strings_remove_dying(visitor);
}

/* The concurrent marker calls no trace function, so it would not get past the main stack. Its
 * values are therefore roots too, except in an idle state, which should cost a pause little. */
static void visit_roots(void *unused, yak_visitor *visitor) {
    (void)unused;
    for (struct state *state = states.first; state; state = state->next) {
        yak_visit(visitor, &state);
        yak_visit(visitor, &state->running);
        if (state->was_used)
            coroutine_visit_stack(&state->main.lua, visitor);
        for (Proto *proto = state->compiling; proto; proto = (Proto *)proto->next)
            yak_visit(visitor, &proto);
        for (Table *table = state->to_weaken; table; table = (Table *)table->gclist)
            yak_visit(visitor, &table);
        finalizers_visit_due(state, visitor);
    }
}

/* ---- Starting ---- */

static const yak_type *define_state_type(void) {
    static const yak_field named[] = {
        YAK_FIELD(struct state, finalizable), YAK_FIELD(struct state, interned),
        YAK_FIELD(struct state, main.lua.stack), YAK_FIELD(struct state, main.lua.openupval),
        YAK_FIELD(struct state, main.lua.base_ci.next)};
    yak_field fields[sizeof named / sizeof *named + LUA_NUMTAGS + MOST_FIXED_STRINGS];
    yak_field *field = mempcpy(fields, named, sizeof named);
    for (size_t i = 0; i < LUA_NUMTAGS; i++)
        *field++ =
            (yak_field){offsetof(struct state, global.mt) + i * sizeof(Table *), "metatable"};
    for (size_t i = 0; i < MOST_FIXED_STRINGS; i++)
        *field++ = (yak_field){offsetof(struct state, fixed) + i * sizeof(GCObject *), "fixed"};
    return objects_define(
        (yak_layout){.name = "state",
                     .size = sizeof(struct state),
                     .fields = fields,
                     .field_count = (size_t)(field - fields),
                     .unions = &(yak_union)VALUE_UNION(struct state, global.l_registry),
                     .union_count = 1,
                     .label = labels_of_state,
                     .control_space = true});
}

/* A state that another thread had in the core at a fork may be halfway through anything. The child
 * empties it, but keeps the object itself, at which its strings and finalizers still point. */
static void abandon_others_states(void) {
    pthread_mutex_init(&states.lock, NULL);
    for (struct state *state = states.first; state; state = state->next)
        if (state->running && state->running->is_in_core &&
            state->running->thread_id != glue_thread.id)
            *state = (struct state){state->previous, state->next, .is_abandoned = true};
}

/* Lua raises an error of its own. */
static void ignore_out_of_memory(size_t size, void *unused) {
    (void)size, (void)unused;
}

static void start(void) {
    bool has_host_started = yak_get_stats().limit_bytes;
    if (yak_init(has_host_started ? NULL : &(yak_options){.min_heap = LEAST_HEAP}) != 0)
        return;
    if (!has_host_started)
        yak_on_out_of_memory(ignore_out_of_memory, NULL);
    tables_define_types();
    coroutines_define_types();
    state_type = define_state_type();
    module_name_sites();
    is_started = objects_define_types() && yak_roots_add(visit_roots, NULL) == 0 &&
                 yak_observer_add(&(yak_observer){before_pause, after_marking, NULL}) == 0 &&
                 pthread_atfork(NULL, NULL, abandon_others_states) == 0;
}

/* Has Lua call luaG_traceexec soon, by the means that lua_sethook may use in a signal handler. */
static void prompt_for_safepoint(void) {
    lua_State *L = glue_thread.current;
    if (!L || !coroutine_of(L)->is_in_core)
        return;
    __atomic_fetch_or(&L->hookmask, HOOK_FOR_SAFEPOINT, __ATOMIC_RELAXED);
    if (L->ci && isLua(L->ci))
        L->ci->u.l.trap = 1;
}

/* Outside a critical section. The thread stays attached until it exits. */
static bool attach_thread(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    static uint64_t thread_count;
    if (glue_is_attached())
        return true;
    pthread_once(&once, start);
    if (!is_started || yak_thread_attach() != 0 ||
        yak_on_safepoint_wanted(prompt_for_safepoint) != 0)
        return false;
    glue_thread.id = __atomic_add_fetch(&thread_count, 1, __ATOMIC_RELAXED);
    return true;
}

/* ---- Entering ---- */

/* A pause does not wait for a thread until that is attached, so this leaves the core first. Most
 * of Lua's calls have no way to fail, so it aborts if it cannot attach. yak has then said why. */
static __attribute__((noinline, cold)) void attach_and_enter(lua_State *L) {
    glue_leave(L);
    if (!attach_thread())
        abort();
    glue_enter(L);
}

void state_switch_to(lua_State *L) {
    if (!glue_is_attached()) {
        attach_and_enter(L);
        return;
    }
    struct coroutine *coroutine = coroutine_of(L);
    struct state *state = state_of(L);
    state->running->thread_id = 0;
    state->running->is_in_core = false;
    state->running = coroutine;
    coroutine->thread_id = glue_thread.id;
    coroutine->is_in_core = true;
    state_make_dirty(L);
}

/* ---- Opening and closing ---- */

static void unlock_states(void) {
    bool disables = states.count && states.stopped_count == states.count;
    if (disables && !states.has_disabled_collections)
        yak_collections_disable();
    else if (!disables && states.has_disabled_collections)
        yak_collections_enable();
    states.has_disabled_collections = disables;
    pthread_mutex_unlock(&states.lock);
}

void state_set_stopped(struct state *state, bool is_stopped) {
    if (state->is_stopped == is_stopped)
        return;
    pthread_mutex_lock(&states.lock);
    states.stopped_count += (size_t)is_stopped - state->is_stopped;
    state->is_stopped = is_stopped;
    unlock_states();
}

bool state_has_running_neighbour(void) {
    pthread_mutex_lock(&states.lock);
    bool has_one = states.count > 1 && !states.has_disabled_collections;
    pthread_mutex_unlock(&states.lock);
    return has_one;
}

static void link_state(struct state *state) {
    pthread_mutex_lock(&states.lock);
    state->next = states.first;
    if (state->next)
        state->next->previous = state;
    states.first = state;
    states.count++;
    unlock_states();
}

static void unlink_state(struct state *state) {
    pthread_mutex_lock(&states.lock);
    *(state->previous ? &state->previous->next : &states.first) = state->next;
    if (state->next)
        state->next->previous = state->previous;
    states.count--;
    unlock_states();
}

/* The allocator by which Lua takes and frees its own block, which is part of the state. */
static void *lend_block(void *state, void *block, size_t old_size, size_t size) {
    (void)block, (void)old_size;
    return size ? ((struct state *)state)->main.extra : NULL;
}

static GLUE_THREAD_LOCAL bool wants_plain_allocator;

lua_State *lua_newstate(lua_Alloc f, void *ud) {
    if (!attach_thread())
        return NULL;
    glue_thread.current = NULL;
    yak_critical_begin();
    struct state *state = yak_new(state_type);
    if (!state) {
        yak_critical_end();
        return NULL;
    }
    state->is_opening = true;
    state->running = &state->main;
    state->main.lua.l_G = &state->global;
    state->plain_allocator = lend_block;
    state->bytes = sizeof *state;
    state->limit = SIZE_MAX;
    link_state(state);
    glue_enter(&state->main.lua);
    lua_State *L = stock_lua_newstate(lend_block, state);
    if (!L) {
        yak_critical_end();
        return NULL;
    }
    state_catch_up(state);
    state->is_opening = false;
    state->global.frealloc = f;
    state->global.ud = ud;
    state->plain_allocator = wants_plain_allocator ? f : NULL;
    state->stale_at = 2 * state->bytes;
    bool is_allowed = accounting_start(state);
    glue_leave(L);
    if (!is_allowed)
        lua_close(L);
    return is_allowed ? L : NULL;
}

/* Its allocator sets no limit, so it need not be asked. */
lua_State *luaL_newstate(void) {
    wants_plain_allocator = true;
    lua_State *L = stock_luaL_newstate();
    wants_plain_allocator = false;
    return L;
}

/* The state's objects become garbage, in which no reference may be left without its barrier. */
void luaC_freeallobjects(lua_State *L) {
    struct state *state = state_of(L);
    finalizers_run_all(L);
    accounting_end(state);
    state_catch_up(state);
    strings_disown(state);
    state_set_stopped(state, false);
    unlink_state(state);
    state->global.frealloc = lend_block;
}

/* The last state takes all objects with it, so the snapshot for the exit cannot wait. */
void lua_close(lua_State *L) {
    if (attach_thread() && __atomic_load_n(&states.count, __ATOMIC_RELAXED) == 1)
        yak_snapshot(NULL);
    stock_lua_close(G(L)->mainthread);
    glue_thread.current = NULL;
    yak_critical_end();
}
