/* What the binding keeps for each Lua state and each of its coroutines, and the way into Lua's
 * core.
 *
 * Note [In the core]. Lua calls lua_lock as it enters its core and lua_unlock as it leaves, even
 * for a C function. Here they open and close a critical section. So a pause finds each state either
 * outside the core or at a safepoint, and in both cases consistent. Safepoints are where Lua's own
 * collector could have taken a step or called a hook.
 *
 * Note [Dirty]. Stores into a coroutine have no barrier: into its stack, its frames and its list of
 * open upvalues. Entering the core on a coroutine makes it dirty, and each pause begins by running
 * the barrier over the dirty ones. The same goes for the state's own fields, and for prototypes
 * while they are being compiled. */
#pragma once

#include "lstate.h"
#include "yak.h"

#define GLUE_INLINE static inline __attribute__((always_inline))
#define GLUE_THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
#define glue_unlikely(condition) __builtin_expect(!!(condition), 0)
#define GLUE_CONTAINER(pointer, type, field) ((type *)((uintptr_t)(pointer)-offsetof(type, field)))

/* The bits of `marked` that Lua leaves free once its collector is gone. */
enum {
    TABLE_HAS_HAD_MODE = 1, /* a "__mode" key, at any time */
    TABLE_IS_METATABLE = 2,
    TABLE_MAY_BE_WEAK = 4, /* see Note [Weak tables] in tables.c */
    TABLE_HAS_WEAK_ARRAY = 8,
    TABLE_HAS_WEAK_NODES = 16,
    TABLE_IS_SHARED_METATABLE = 32, /* it has been given to a table more than once */
    TABLE_HAS_JOINED_PART = 128     /* or has had one: see glue_construct_table */
};

enum {
    MOST_FIXED_STRINGS = 64,
    MOST_EMPTIED_NODES = 64,
    HOOK_FOR_SAFEPOINT = 1 << 7 /* in hookmask, beside Lua's own bits */
};

/* From `extra` on, it is laid out as Lua's own block for a coroutine. */
struct coroutine {
    yak_epoch first_epoch; /* the outermost that it has open; all zeros for none */
    struct coroutine *next_dirty;
    bool is_dirty, is_in_core;
    uint64_t thread_id; /* of the thread that may enter it by the fast path, or 0 */
    char extra[LUA_EXTRASPACE];
    lua_State lua;
};

/* A heap object. From `main.extra` on, it is laid out as Lua's own block for a state. */
struct state {
    struct state *previous, *next; /* among the open ones; not references */
    struct coroutine *running;     /* the last that was entered; a root */
    struct coroutine *first_dirty;
    bool was_used; /* between the last two pauses */
    bool is_opening, is_stopped, is_collecting, is_abandoned;

    Proto *compiling;        /* linked by `next`; roots */
    int user_values;         /* of the userdata that is being made */
    const yak_type *element; /* of the vector that lmem.c is resizing */

    size_t fixed_count;
    GCObject *fixed[MOST_FIXED_STRINGS];
    struct interned *interned; /* see strings.c */
    size_t interned_capacity, interned_count, interned_at_pause;

    size_t emptied_count; /* see Note [Emptied nodes] in tables.c */
    Node *emptied[MOST_EMPTIED_NODES];
    bool has_late_mode;
    Table *last_with_metatable; /* since the last pause; no reference */
    Table *to_weaken;           /* linked by `gclist`; roots */

    uintptr_t *finalizable; /* see finalizers.c */
    size_t finalizable_count, finalizable_capacity, due_count, due_from;

    size_t step_credit;
    uint64_t majors_before_steps; /* as the steps began a cycle, plus 1; or 0 */
    size_t stale_at;              /* for the rest, see accounting.c */
    struct reservation *reservations;
    lua_Alloc plain_allocator;
    size_t reserved_bytes, bytes, limit;
    size_t doubtful_bytes; /* at the last walk: held only weakly, or for a finalizer not yet due */
    bool wants_step, has_been_counted;

    struct coroutine main;
    global_State global;
};

/* What the trace functions set aside during a walk over a state: see accounting.c. */
struct walk_notes {
    struct weak_part *weak_parts;
    size_t unowned_stacks; /* the stacks less the coroutines, so those that only upvalues hold */
};

struct glue_thread {
    uint64_t id;             /* or GLUE_UNATTACHED, which no coroutine has */
    lua_State *current;      /* valid in a critical section */
    struct walk_notes *walk; /* NULL but during one */
};

#define GLUE_UNATTACHED UINT64_MAX

extern GLUE_THREAD_LOCAL struct glue_thread glue_thread;

GLUE_INLINE bool glue_is_attached(void) {
    return !glue_unlikely(glue_thread.id == GLUE_UNATTACHED);
}

GLUE_INLINE struct coroutine *coroutine_of(const lua_State *L) {
    return GLUE_CONTAINER(L, struct coroutine, lua);
}

GLUE_INLINE struct state *state_of(const lua_State *L) {
    return GLUE_CONTAINER(G(L), struct state, global);
}

void state_switch_to(lua_State *L);
void state_make_dirty(lua_State *L);

GLUE_INLINE void glue_enter(lua_State *L) {
    glue_thread.current = L;
    yak_critical_begin();
    coroutine_of(L)->is_in_core = true;
    if (glue_unlikely(coroutine_of(L)->thread_id != glue_thread.id))
        state_switch_to(L);
}

GLUE_INLINE void glue_leave(lua_State *L) {
    coroutine_of(L)->is_in_core = false;
    yak_critical_end();
}

/* Runs the barrier over all that Note [Dirty] leaves out. Where Lua could collect, or in a pause.
 */
void state_catch_up(struct state *state);

/* Collections are disabled while every open state is stopped. In the core. */
void state_set_stopped(struct state *state, bool is_stopped);

/* Whether another state is open, and collections are not disabled. In the core. */
bool state_has_running_neighbour(void);
