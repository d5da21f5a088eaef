/* Note [Stacks of values]. A stack is an object of its own, since an open upvalue points into it
 * and may outlive its coroutine. So the stack holds its coroutine weakly, and its values as
 * ephemerons. The coroutine is a key to them all, and each open upvalue to its own. If the
 * coroutine dies, only the values of surviving upvalues stay.
 *
 * Lua raises the top over slots that it has not written. So the slots above the top are cleared
 * whenever the stack is traced, or they could come back with objects that were freed. */
#include "runtime-glue/lua/coroutines.h"

#include "runtime-glue/lua/replaced.h"

enum {
    /* A coroutine that stops with a stack of more slots shrinks it, if it uses little of that. */
    LARGE_STACK = 4096,
    SPARSE_FACTOR = 4
};

struct stack {
    lua_State *owner; /* NULL once it has died */
    size_t count;
    StackValue slots[];
};

static const yak_type *stack_type;

static struct stack *stack_of(const lua_State *L) {
    return GLUE_CONTAINER(L->stack, struct stack, slots);
}

static void trace_stack(void *object, yak_visitor *visitor) {
    struct stack *stack = object;
    const lua_State *owner = stack->owner;
    if (!owner) {
        for (size_t i = 0; i < stack->count; i++)
            glue_visit_value(visitor, s2v(&stack->slots[i]));
        return;
    }
    if (glue_thread.walk)
        glue_thread.walk->unowned_stacks++;
    else
        yak_visit_weak(visitor, &stack->owner);
    if (owner->stack != stack->slots) /* it has been replaced */
        return;
    bool is_owned = yak_survives(visitor, owner);
    StkId slot = stack->slots;
    for (; slot < owner->top; slot++)
        if (iscollectable(s2v(slot)))
            yak_visit_if(visitor, is_owned ? NULL : owner, &s2v(slot)->value_);
    for (; slot < stack->slots + stack->count; slot++)
        setnilvalue(s2v(slot));
    for (UpVal *open = owner->openupval; !is_owned && open; open = open->u.open.next)
        if (iscollectable(open->v))
            yak_visit_if(visitor, open, &open->v->value_);
}

/* The open upvalues are listed from the top of the stack down. */
static void clear_stack(void *object, const yak_visitor *visitor, bool is_final) {
    struct stack *stack = object;
    const lua_State *owner = stack->owner;
    if (!is_final || !owner || yak_survives(visitor, owner))
        return;
    stack->owner = NULL;
    stack->count = owner->stack == stack->slots ? (size_t)(owner->top - owner->stack) : 0;
    UpVal *open = owner->openupval;
    for (size_t i = stack->count; i--;) {
        TValue *value = s2v(&stack->slots[i]);
        while (open && open->v > value)
            open = open->u.open.next;
        if (open && open->v == value && yak_survives(visitor, open))
            open->next = NULL;
        else
            setnilvalue(value);
    }
}

void coroutines_define_types(void) {
    stack_type = objects_define((yak_layout){.name = "stack",
                                             .size = sizeof(struct stack),
                                             .trace = trace_stack,
                                             .clear_weak = clear_stack});
}

char *coroutine_new(lua_State *L) {
    struct coroutine *coroutine =
        GLUE_ALLOCATE(L, sizeof *coroutine, yak_new(object_types.coroutine));
    return coroutine->extra;
}

static StkId new_stack(lua_State *owner, size_t count) {
    size_t size = count * sizeof(StackValue);
    struct stack *stack = accounting_charge(owner, size) ? yak_new_flex(stack_type, size) : NULL;
    if (!stack) {
        accounting_refund(owner, size);
        return NULL;
    }
    stack->owner = owner;
    stack->count = count;
    state_make_dirty(owner);
    return stack->slots;
}

StkId coroutine_first_stack(lua_State *L, lua_State *owner, size_t count) {
    StkId slots = new_stack(owner, count);
    if (!slots)
        luaM_error(L);
    return slots;
}

/* The old stack is garbage, but a remembered slot may yet have it traced. */
StkId coroutine_next_stack(lua_State *L, size_t count) {
    StkId slots = new_stack(L, count);
    if (slots) {
        stack_of(L)->owner = NULL;
        stack_of(L)->count = 0;
    }
    return slots;
}

void coroutine_catch_up(lua_State *L) {
    if (!L->stack)
        return;
    glue_remember(&L->stack);
    glue_remember(&L->openupval);
    yak_written(stack_of(L));
    for (CallInfo *frame = &L->base_ci; frame->next; frame = frame->next)
        glue_remember(&frame->next);
    for (UpVal *open = L->openupval; open; open = open->u.open.next) {
        glue_remember(&open->v);
        yak_store(&open->next, (GCObject *)open->u.open.next);
    }
}

void coroutine_visit_stack(const lua_State *L, yak_visitor *visitor) {
    for (StkId slot = L->stack; slot && slot < L->top; slot++)
        glue_visit_value(visitor, s2v(slot));
}

/* An epoch belongs to a thread, which goes on to other work now. So a yield ends those that the
 * coroutine has open. */
int lua_resume(lua_State *L, lua_State *from, int narg, int *nres) {
    struct coroutine *coroutine = coroutine_of(L);
    bool was_active = L->status == LUA_OK && L->ci != &L->base_ci;
    int status = stock_lua_resume(L, from, narg, nres);
    if (was_active)
        return status;
    if (glue_unlikely(stacksize(L) > LARGE_STACK &&
                      stacksize(L) > SPARSE_FACTOR * (L->ci->top - L->stack))) {
        glue_enter(L);
        luaD_shrinkstack(L);
        glue_leave(L);
    }
    yak_epoch epoch = coroutine->first_epoch;
    if (glue_unlikely(epoch.thread)) {
        coroutine->first_epoch = (yak_epoch){0};
        yak_epoch_end(epoch);
    }
    return status;
}
