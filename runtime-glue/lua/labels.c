#include "runtime-glue/lua/labels.h"

#include "lfunc.h"
#include "runtime-glue/lua/replaced.h"

#include <string.h>

static const CallInfo no_frame;
const CallInfo *labels_command_frame = &no_frame;

static void label_value(yak_visitor *visitor, const TValue *value, const char *kind,
                        const char *name) {
    if (iscollectable(value))
        yak_label(visitor, gcvalue(value), kind, name);
}

/* Only for tables whose keys are names in the program. Those of others are its data. */
static void label_fields(yak_visitor *visitor, const TValue *table, const char *kind) {
    for (int i = 0; ttistable(table) && i < allocsizenode(hvalue(table)); i++) {
        const Node *node = gnode(hvalue(table), i);
        if (keyisshrstr(node))
            label_value(visitor, gval(node), kind, getstr(keystrval(node)));
    }
}

static void label_locals(const lua_State *L, yak_visitor *visitor) {
    for (const CallInfo *frame = L->stack ? L->ci : NULL; frame; frame = frame->previous) {
        const Proto *proto = isLua(frame) ? ci_func(frame)->p : NULL;
        for (int number = 1; proto && frame->func + number < L->top; number++) {
            const char *name = luaF_getlocalname(proto, number, pcRel(frame->u.l.savedpc, proto));
            if (!name)
                break;
            if (*name != '(')
                label_value(visitor, s2v(frame->func + number), "local", name);
        }
    }
}

void labels_of_state(const void *object, yak_visitor *visitor) {
    const struct state *state = object;
    const TValue *registry = &state->global.l_registry;
    if (state->is_opening || !ttistable(registry))
        return;
    label_value(visitor, registry, "table", "registry");
    label_fields(visitor, luaH_getint(hvalue(registry), LUA_RIDX_GLOBALS), "global");
    for (int i = 0; i < allocsizenode(hvalue(registry)); i++) {
        const Node *node = gnode(hvalue(registry), i);
        if (keyisshrstr(node) && strcmp(getstr(keystrval(node)), LUA_LOADED_TABLE) == 0)
            label_fields(visitor, gval(node), "module");
    }
    label_locals(&state->main.lua, visitor);
}

void labels_of_coroutine(const void *object, yak_visitor *visitor) {
    label_locals(&((const struct coroutine *)object)->lua, visitor);
}

void labels_of_closure(const void *object, yak_visitor *visitor) {
    const LClosure *closure = object;
    const Proto *proto = closure->p;
    for (int i = 0; proto && i < closure->nupvalues && i < proto->sizeupvalues; i++) {
        const TString *name = proto->upvalues[i].name;
        if (name && closure->upvals[i] && strcmp(getstr(name), "_ENV") != 0)
            label_value(visitor, closure->upvals[i]->v, "upvalue", getstr(name));
    }
}

lua_State *labels_open_command_state(void) {
    lua_State *L = luaL_newstate();
    if (L)
        labels_command_frame = &L->base_ci;
    return L;
}

/* The command also runs chunks for its options, whose sources are no files. A function with
 * varargs has already moved `func` back to below them. */
void labels_note_script_end(CallInfo *frame, StkId base) {
    StkId func = frame->func;
    const Proto *proto = ttisLclosure(s2v(func)) ? clLvalue(s2v(func))->p : NULL;
    if (!proto || proto->linedefined || !proto->source || *getstr(proto->source) != '@' ||
        !ttisLclosure(s2v(base - 1)) || clLvalue(s2v(base - 1))->p != proto)
        return;
    frame->func = base - 1;
    yak_snapshot(NULL);
    frame->func = func;
}
