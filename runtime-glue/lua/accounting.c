/* Every state shares one heap, so a collection does not say whose objects it freed. A state counts
 * what it allocates. Once that count has grown by Lua's `pause`, a walk over the state's objects
 * replaces it, if anyone asks. So it rises and falls as it does on Lua's own collector.
 *
 * A host's allocator never sees the objects. It is asked for reservations: blocks that add up to
 * the count, and that are never used. So it can refuse, and its own total is right. */
#include "runtime-glue/lua/accounting.h"

#include "runtime-glue/lua/finalizers.h"
#include "runtime-glue/lua/replaced.h"
#include "runtime-glue/lua/tables.h"

enum {
    SLACK_DIVISOR = 32, /* of the count, which is reserved ahead */
    LEAST_PAUSE = 125   /* in percent, to bound the cost of the walks */
};

struct reservation {
    struct reservation *next;
    size_t size;
};

struct host_call {
    const global_State *global;
    struct reservation *block;
    size_t old_size, size;
};

static void call_host(void *context) {
    struct host_call *call = context;
    call->block = call->global->frealloc(call->global->ud, call->block, call->old_size, call->size);
}

/* The allocator may wait for a lock that a stopped thread holds. */
static struct reservation *ask_host(const struct state *state, struct reservation *block,
                                    size_t size) {
    struct host_call call = {&state->global, block, block ? block->size : 0, size};
    yak_blocking(call_host, &call);
    return call.block;
}

static void set_limit(struct state *state) {
    state->limit = accounting_has_host(state) ? state->reserved_bytes : SIZE_MAX;
}

static bool reserve(struct state *state, size_t size) {
    size = size < sizeof(struct reservation) ? sizeof(struct reservation) : size;
    struct reservation *block = ask_host(state, NULL, size);
    if (!block)
        return false;
    *block = (struct reservation){state->reservations, size};
    state->reservations = block;
    state->reserved_bytes += size;
    set_limit(state);
    return true;
}

static void release_down_to(struct state *state, size_t bytes) {
    while (state->reserved_bytes > bytes) {
        struct reservation *block = state->reservations;
        state->reservations = block->next;
        state->reserved_bytes -= block->size;
        ask_host(state, block, 0);
    }
    set_limit(state);
}

static bool cover_count(struct state *state) {
    size_t lack = state->bytes - state->limit;
    return state->bytes <= state->limit || reserve(state, lack + state->limit / SLACK_DIVISOR) ||
           reserve(state, lack);
}

struct tally {
    struct state *state;
    size_t bytes, strong_bytes;
    struct walk_notes notes;
};

static void count_object(void *object, const yak_type *type, size_t size, void *context) {
    struct tally *tally = context;
    tally->bytes += size;
    tally->notes.unowned_stacks -= type == object_types.coroutine || object == tally->state;
    if (tally->state->has_late_mode &&
        (type == object_types.table || type == object_types.table_with_values ||
         type == object_types.table_with_nodes))
        tables_list_if_weak(tally->state, object);
}

/* An object with a finalizer takes memory until that has run, whether or not it can be reached. */
static void visit_state(void *context, yak_visitor *visitor) {
    struct tally *tally = context;
    struct state *state = tally->state;
    glue_thread.walk = &tally->notes;
    yak_visit(visitor, &state);
    yak_visit(visitor, &state->running);
    finalizers_visit_due(state, visitor);
    tally->strong_bytes = tally->bytes;
    for (size_t i = 0; i < state->finalizable_count; i++)
        yak_visit(visitor, &state->finalizable[i]);
    tables_walk_weak_slots(visitor);
    glue_thread.walk = NULL;
}

/* If the walk fails for want of memory, the old count stands. */
void accounting_measure(struct state *state) {
    struct tally tally = {.state = state};
    state_catch_up(state);
    state->doubtful_bytes = state->bytes;
    if (yak_walk(visit_state, count_object, &tally) == 0) {
        state->bytes = tally.bytes;
        state->doubtful_bytes =
            tally.bytes - tally.strong_bytes + (tally.notes.unowned_stacks != 0);
        state->has_late_mode = false;
    }
    size_t pause = (size_t)getgcparam(state->global.gcpause);
    state->stale_at = state->bytes / 100 * (pause < LEAST_PAUSE ? LEAST_PAUSE : pause);
    state->wants_step |= state->to_weaken != NULL;
    release_down_to(state, state->bytes);
    cover_count(state);
}

/* The walk counts what is held weakly, so it may take a collection to make room. It takes one in
 * any case if the state is stopped, or its garbage would be forgiven and never freed. */
bool accounting_reserve(lua_State *L, size_t size) {
    struct state *state = state_of(L);
    state->wants_step |= accounting_is_stale(state);
    for (int tries = 0; !cover_count(state); tries++) {
        if (tries == 2)
            return false;
        if (tries || state->is_stopped)
            luaC_fullgc(L, true);
        accounting_refund(L, size);
        accounting_measure(state);
        state->bytes += size;
    }
    return true;
}

bool accounting_start(struct state *state) {
    set_limit(state);
    return cover_count(state);
}

void accounting_end(struct state *state) {
    release_down_to(state, 0);
}

/* As with Lua's own blocks, the new allocator must be able to free those of the old one. */
void lua_setallocf(lua_State *L, lua_Alloc f, void *ud) {
    stock_lua_setallocf(L, f, ud);
    glue_enter(L);
    accounting_start(state_of(L));
    glue_leave(L);
}
