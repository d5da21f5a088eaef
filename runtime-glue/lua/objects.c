#include "runtime-glue/lua/objects.h"

#include "ldo.h"
#include "lgc.h"
#include "lstring.h"
#include "runtime-glue/lua/labels.h"
#include "runtime-glue/lua/replaced.h"

#include <string.h>

#define LISTED(name, ...)                                                                          \
    .name##s = (const yak_##name[]){__VA_ARGS__},                                                  \
    .name##_count = sizeof((const yak_##name[]){__VA_ARGS__}) / sizeof(yak_##name)

struct object_types object_types;

/* ---- Types ---- */

static bool has_failed;

static const yak_type *define_immovable(yak_layout layout) {
    layout.immovable = true;
    const yak_type *type = yak_define(&layout);
    has_failed |= !type;
    return type;
}

const yak_type *objects_define(yak_layout layout) {
    layout.precise = layout.no_end_pointers = true;
    return define_immovable(layout);
}

static void trace_userdata(void *object, yak_visitor *visitor) {
    Udata *userdata = object;
    yak_visit(visitor, &userdata->metatable);
    for (int i = 0; i < userdata->nuvalue; i++)
        glue_visit_value(visitor, &userdata->uv[i].uv);
}

static void define_userdata(struct object_types *types) {
    yak_layout layout = {.name = "userdata",
                         .size = offsetof(Udata0, bindata),
                         LISTED(field, YAK_FIELD(Udata, metatable)),
                         .prompt_finalizers = true};
    types->userdata[0] = objects_define(layout);
    layout.size = sizeof(Udata);
    layout.unions = &(yak_union)VALUE_UNION(Udata, uv[0].uv);
    layout.union_count = 1;
    types->userdata[1] = objects_define(layout);
    types->userdata[2] = objects_define((yak_layout){.name = "userdata",
                                                     .size = sizeof(Udata),
                                                     .trace = trace_userdata,
                                                     .prompt_finalizers = true});
}

static void define_functions(struct object_types *types) {
    const yak_type *upvalues =
        objects_define((yak_layout){.name = "upvalues", .size = sizeof(UpVal *), .refs = 1});
    types->lua_closure = objects_define((yak_layout){.name = "function",
                                                     .size = offsetof(LClosure, upvals),
                                                     .refs = YAK_REF(LClosure, p),
                                                     .tail = upvalues,
                                                     .label = labels_of_closure});
    types->c_closure = objects_define((yak_layout){
        .name = "C function", .size = offsetof(CClosure, upvalue), .tail = types->values});
    types->upvalue = objects_define((yak_layout){.name = "upvalue",
                                                 .size = sizeof(UpVal),
                                                 .refs = YAK_REF(UpVal, next) | YAK_REF(UpVal, v)});
    types->proto = objects_define(
        (yak_layout){.name = "prototype",
                     .size = sizeof(Proto),
                     LISTED(field, YAK_FIELD(Proto, k), YAK_FIELD(Proto, code), YAK_FIELD(Proto, p),
                            YAK_FIELD(Proto, upvalues), YAK_FIELD(Proto, lineinfo),
                            YAK_FIELD(Proto, abslineinfo), YAK_FIELD(Proto, locvars),
                            YAK_FIELD(Proto, source))});
    types->protos =
        objects_define((yak_layout){.name = "prototypes", .size = sizeof(Proto *), .refs = 1});
    types->upvalue_names = objects_define((yak_layout){
        .name = "upvalue names", .size = sizeof(Upvaldesc), .refs = YAK_REF(Upvaldesc, name)});
    types->local_names = objects_define((yak_layout){
        .name = "local names", .size = sizeof(LocVar), .refs = YAK_REF(LocVar, varname)});
}

bool objects_define_types(void) {
    struct object_types *types = &object_types;
    types->values =
        objects_define((yak_layout){.name = "array part",
                                    .size = sizeof(TValue),
                                    LISTED(union, YAK_UNION(TValue, value_, tt_, BIT_ISCOLLECTABLE,
                                                            2 * BIT_ISCOLLECTABLE - 1))});
    types->nodes =
        objects_define((yak_layout){.name = "hash part",
                                    .size = sizeof(Node),
                                    LISTED(union, VALUE_UNION(Node, i_val),
                                           YAK_UNION(Node, u.key_val, u.key_tt, BIT_ISCOLLECTABLE,
                                                     2 * BIT_ISCOLLECTABLE - 1))});
    yak_layout table = {
        .name = "table",
        .size = sizeof(Table),
        LISTED(field, YAK_FIELD(Table, array), YAK_FIELD(Table, node), YAK_FIELD(Table, metatable)),
        .prompt_finalizers = true};
    types->table = objects_define(table);
    table.tail = types->values;
    types->table_with_values = objects_define(table);
    table.tail = types->nodes;
    types->table_with_nodes = objects_define(table);
    /* A short string is read when it dies, which in the child of a fork may be before it is set. */
    yak_layout string = {.name = "string", .size = offsetof(TString, contents)};
    types->short_string = define_immovable(string);
    string.uninitialized = true;
    types->long_string = define_immovable(string);
    types->index = objects_define((yak_layout){.name = "index", .size = 1, .control_space = true});
    types->bytes =
        define_immovable((yak_layout){.name = "bytes", .size = 1, .uninitialized = true});
    types->coroutine =
        objects_define((yak_layout){.name = "coroutine",
                                    .size = sizeof(struct coroutine),
                                    LISTED(field, YAK_FIELD(struct coroutine, lua.stack),
                                           YAK_FIELD(struct coroutine, lua.openupval),
                                           YAK_FIELD(struct coroutine, lua.base_ci.next)),
                                    .label = labels_of_coroutine});
    types->frame = objects_define(
        (yak_layout){.name = "frame", .size = sizeof(CallInfo), .refs = YAK_REF(CallInfo, next)});
    define_functions(types);
    define_userdata(types);
    return !has_failed;
}

/* ---- Objects ---- */

_Noreturn void glue_fail(lua_State *L, size_t size) {
    accounting_refund(L, size);
    luaM_error(L);
}

static GCObject *new_proto(struct state *state) {
    Proto *proto = yak_new(object_types.proto);
    if (proto) {
        proto->next = (GCObject *)state->compiling;
        state->compiling = proto;
    }
    return (GCObject *)proto;
}

GCObject *glue_new_rare_object(lua_State *L, int variant, size_t size) {
    if (variant == LUA_VCCL)
        return yak_new_flex(object_types.c_closure,
                            (size - offsetof(CClosure, upvalue)) / sizeof(TValue));
    if (variant == LUA_VPROTO)
        return new_proto(state_of(L));
    int user_values = state_of(L)->user_values;
    return yak_new_flex(object_types.userdata[user_values < 2 ? user_values : 2],
                        size - (user_values ? sizeof(Udata) : offsetof(Udata0, bindata)));
}

Udata *luaS_newudata(lua_State *L, size_t s, int nuvalue) {
    state_of(L)->user_values = nuvalue;
    return stock_luaS_newudata(L, s, nuvalue);
}

void glue_object_written(GCObject *object) {
    if (object->tt == LUA_VUPVAL)
        glue_upvalue_written(gco2upv(object));
    else if (object->tt != LUA_VPROTO && object->tt != LUA_VTABLE)
        yak_written(object);
}

/* ---- Vectors ---- */

TValue *glue_resize_values(lua_State *L, TValue *old, size_t old_count, size_t count) {
    if (count == old_count)
        return old;
    accounting_refund(L, old_count * sizeof(TValue));
    if (!count)
        return NULL;
    TValue *values = accounting_charge(L, count * sizeof(TValue))
                         ? yak_new_array(object_types.values, count)
                         : NULL;
    if (!values)
        state_of(L)->bytes += (old_count - count) * sizeof(TValue);
    for (size_t i = 0; values && i < old_count && i < count; i++)
        glue_store_value(&values[i], &old[i]);
    return values;
}

static size_t element_size(const yak_type *element) {
    _Static_assert(sizeof(Upvaldesc) == sizeof(TValue) && sizeof(LocVar) == sizeof(TValue), "");
    if (element == object_types.bytes || element == object_types.index)
        return 1;
    return element == object_types.protos ? sizeof(Proto *) : sizeof(TValue);
}

/* The vectors of the compiler, which lmem.c grows and shrinks through this. An outgrown one is
 * cleared, because its references will never get their barrier: see Note [Dirty]. */
void *luaM_realloc_(lua_State *L, void *block, size_t oldsize, size_t size) {
    const yak_type *element = state_of(L)->element;
    if (size == oldsize)
        return block;
    void *resized = NULL;
    if (size && accounting_charge(L, size))
        resized = block ? yak_resize(block, size / element_size(element))
                        : yak_new_array(element, size / element_size(element));
    bool is_done = resized || !size;
    if (is_done && block && element != object_types.bytes)
        memset(block, 0, oldsize);
    accounting_refund(L, is_done ? oldsize : size);
    return resized;
}

void *luaM_malloc_(lua_State *L, size_t size, int tag) {
    (void)tag;
    return luaM_saferealloc_(L, NULL, 0, size);
}

void luaM_free_(lua_State *L, void *block, size_t osize) {
    (void)block;
    accounting_refund(L, osize);
}
