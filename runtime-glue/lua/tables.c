/* Note [Weak tables]. A table's two parts are arrays of tagged unions, which hold strongly. Once
 * its metatable has had a "__mode" key, they are replaced by copies with a trace function, which
 * reads the mode at each collection. A metatable may get that key while it is in use. Nothing leads
 * from it to its tables, so they are found by the state's next walk: see accounting.c.
 *
 * Note [Emptied nodes]. A node that is set to nil keeps its key, for `next` and for the chain that
 * runs through it. The layout would keep that key alive. So such nodes are noted, and their keys
 * are declared dead before the next pause, as Lua's own collector would while marking. */
#include "runtime-glue/lua/tables.h"

#include "runtime-glue/lua/replaced.h"

#include <string.h>

enum {
    /* A record of no more nodes keeps its emptied names, which are likely to be set again. */
    RECORD_NODES = 16,
    MOST_JOINED = 8 /* elements of a part that lies in its table's own object */
};

/* The elements follow it. */
struct weak_part {
    Table *table;
    struct state *state;
    size_t count;
    bool has_nodes;
    struct weak_part *next_walked; /* no reference */
};

struct weakness {
    bool keys, values;
};

static const yak_type *weak_part_type;
static Node *no_nodes; /* what Lua gives a table with no hash part */

/* ---- Emptied nodes ---- */

static void forget_key_if_empty(Node *node) {
    if (isempty(gval(node)) && keyiscollectable(node))
        setdeadkey(node);
}

void tables_forget_emptied_keys(struct state *state) {
    while (state->emptied_count)
        forget_key_if_empty(state->emptied[--state->emptied_count]);
}

void tables_note_emptied(struct state *state, Table *table, Node *node) {
    if (!keyiscollectable(node) || (keyisshrstr(node) && sizenode(table) <= RECORD_NODES))
        return;
    if (state->emptied_count == MOST_EMPTIED_NODES)
        tables_forget_emptied_keys(state);
    state->emptied[state->emptied_count++] = node;
}

/* ---- Tracing weak parts ---- */

/* A state that has stopped its collector loses no entries to other states' collections. */
static struct weakness weakness_of(const struct weak_part *part) {
    const struct state *state = part->state;
    if (!part->table->metatable || state->is_abandoned ||
        (state->is_stopped && !state->is_collecting && !glue_thread.walk))
        return (struct weakness){0};
    const TValue *mode = luaH_getshortstr(part->table->metatable, state->global.tmname[TM_MODE]);
    const char *letters = ttisstring(mode) ? svalue(mode) : "";
    return (struct weakness){strchr(letters, 'k'), strchr(letters, 'v')};
}

/* To a weak table, a string is a value like a number. */
static bool can_vanish(lu_byte tag) {
    return tag & BIT_ISCOLLECTABLE && novariant(tag) != LUA_TSTRING;
}

/* A walk takes the weak slots last, to learn what only they hold: see tables_walk_weak_slots. */
static void trace_value(TValue *value, bool is_weak, const GCObject *weak_key,
                        yak_visitor *visitor) {
    is_weak = is_weak && can_vanish(value->tt_);
    if (!iscollectable(value) || (glue_thread.walk && (is_weak || weak_key)))
        return;
    if (is_weak)
        yak_visit_weak(visitor, &value->value_);
    else
        yak_visit_if(visitor, weak_key, &value->value_);
}

static void trace_elements(struct weak_part *part, struct weakness weakness, yak_visitor *visitor) {
    for (size_t i = 0; !part->has_nodes && i < part->count; i++)
        trace_value((TValue *)(part + 1) + i, weakness.values, NULL, visitor);
    for (size_t i = 0; part->has_nodes && i < part->count; i++) {
        Node *node = (Node *)(part + 1) + i;
        forget_key_if_empty(node);
        bool has_weak_key = weakness.keys && can_vanish(keytt(node));
        if (has_weak_key && !glue_thread.walk)
            yak_visit_weak(visitor, &keyval(node));
        else if (!has_weak_key && keyiscollectable(node))
            yak_visit(visitor, &keyval(node));
        trace_value(gval(node), weakness.values, has_weak_key ? gckey(node) : NULL, visitor);
    }
}

static void trace_weak_part(void *object, yak_visitor *visitor) {
    struct weak_part *part = object;
    if (!part->table)
        return;
    yak_visit(visitor, &part->table);
    yak_visit(visitor, &part->state);
    trace_elements(part, weakness_of(part), visitor);
    if (glue_thread.walk) {
        part->next_walked = glue_thread.walk->weak_parts;
        glue_thread.walk->weak_parts = part;
    }
}

void tables_walk_weak_slots(yak_visitor *visitor) {
    for (struct weak_part *part; (part = glue_thread.walk->weak_parts);) {
        glue_thread.walk->weak_parts = part->next_walked;
        trace_elements(part, (struct weakness){0}, visitor);
    }
}

static void clear_value(TValue *value, const yak_visitor *visitor) {
    if (iscollectable(value) && !yak_survives(visitor, gcvalue(value)))
        setempty(value);
}

/* Lua's manual has weak values cleared before their objects are finalized, and weak keys after. */
static void clear_weak_part(void *object, const yak_visitor *visitor, bool is_final) {
    struct weak_part *part = object;
    if (!is_final && !weakness_of(part).values)
        return;
    for (size_t i = 0; !part->has_nodes && i < part->count; i++)
        clear_value((TValue *)(part + 1) + i, visitor);
    for (size_t i = 0; part->has_nodes && i < part->count; i++) {
        Node *node = (Node *)(part + 1) + i;
        if (is_final && keyiscollectable(node) && !yak_survives(visitor, gckey(node)))
            setempty(gval(node));
        if (is_final || can_vanish(gval(node)->tt_))
            clear_value(gval(node), visitor);
        forget_key_if_empty(node);
    }
}

void tables_define_types(void) {
    weak_part_type = objects_define((yak_layout){.name = "weak table",
                                                 .size = sizeof(struct weak_part),
                                                 .trace = trace_weak_part,
                                                 .clear_weak = clear_weak_part});
}

/* ---- Becoming weak ---- */

/* A joined part is traced with its table, so it is cleared once the table has left it. */
static void clear_if_joined(Table *table, const void *old_part, size_t size) {
    if (old_part == table + 1 && table->marked & TABLE_HAS_JOINED_PART)
        memset(table + 1, 0, size);
}

/* Returns the copy's elements, or NULL. */
static void *copy_to_weak_part(struct weak_part header, const void *elements, size_t size) {
    struct weak_part *part = yak_new_flex(weak_part_type, size);
    if (!part)
        return NULL;
    *part = header;
    memcpy(part + 1, elements, size);
    yak_written(part);
    return part + 1;
}

/* A part for which there is no memory stays strong until the next walk. */
static void weaken(struct state *state, Table *table) {
    table->marked |= TABLE_MAY_BE_WEAK;
    size_t count = luaH_realasize(table);
    if (table->array && !(table->marked & TABLE_HAS_WEAK_ARRAY)) {
        TValue *values = copy_to_weak_part((struct weak_part){table, state, count, false, NULL},
                                           table->array, count * sizeof(TValue));
        if (!values)
            goto lacks_memory;
        clear_if_joined(table, table->array, count * sizeof(TValue));
        yak_store(&table->array, values);
        table->marked |= TABLE_HAS_WEAK_ARRAY;
    }
    count = (size_t)allocsizenode(table);
    if (count && !(table->marked & TABLE_HAS_WEAK_NODES)) {
        Node *nodes = copy_to_weak_part((struct weak_part){table, state, count, true, NULL},
                                        table->node, count * sizeof(Node));
        if (!nodes)
            goto lacks_memory;
        table->lastfree = nodes + (table->lastfree - table->node);
        clear_if_joined(table, table->node, count * sizeof(Node));
        yak_store(&table->node, nodes);
        table->marked |= TABLE_HAS_WEAK_NODES;
    }
    return;
lacks_memory:
    table->marked &= (lu_byte)~TABLE_MAY_BE_WEAK;
    state->has_late_mode = true;
}

/* Usually the metatable has just been given to its only table. A host's limit may be met before the
 * next walk is due, and an allocation cannot make tables weak, so then that walk comes at once. */
void tables_note_mode(struct state *state, Table *table) {
    bool is_late =
        (table->marked & (TABLE_IS_METATABLE | TABLE_HAS_HAD_MODE)) == TABLE_IS_METATABLE;
    table->marked |= TABLE_HAS_HAD_MODE;
    if (!is_late)
        return;
    Table *last = state->last_with_metatable;
    if (!(table->marked & TABLE_IS_SHARED_METATABLE) && last && last->metatable == table)
        tables_list_if_weak(state, last);
    else
        state->has_late_mode = true;
    if (state->has_late_mode && accounting_has_host(state))
        state->stale_at = 0;
    state->wants_step = true;
}

void tables_note_metatable(struct state *state, Table *table) {
    Table *metatable = table->metatable;
    state->last_with_metatable = table;
    metatable->marked |=
        metatable->marked & TABLE_IS_METATABLE ? TABLE_IS_SHARED_METATABLE : TABLE_IS_METATABLE;
    if (metatable->marked & TABLE_HAS_HAD_MODE)
        weaken(state, table);
}

void tables_list_if_weak(struct state *state, Table *table) {
    if (table->marked & TABLE_MAY_BE_WEAK || !table->metatable ||
        !(table->metatable->marked & TABLE_HAS_HAD_MODE))
        return;
    table->marked |= TABLE_MAY_BE_WEAK;
    table->gclist = (GCObject *)state->to_weaken;
    state->to_weaken = table;
}

void tables_weaken_listed(struct state *state) {
    for (Table *table; (table = state->to_weaken); state->to_weaken = (Table *)table->gclist)
        weaken(state, table);
}

/* A constructor's table has nothing to rehash, and zeros are empty elements and free nodes. */
static void give_first_parts(lua_State *L, Table *table, unsigned value_count,
                             unsigned node_count) {
    if (value_count) {
        yak_store(&table->array, GLUE_ALLOCATE(L, value_count * sizeof(TValue),
                                               yak_new_array(object_types.values, value_count)));
        table->alimit = value_count;
    }
    if (node_count) {
        int log2_count = 31 - __builtin_clz(2 * node_count - 1);
        Node *nodes = glue_new_nodes(L, (size_t)1 << log2_count);
        yak_store(&table->node, nodes);
        table->lsizenode = (lu_byte)log2_count;
        table->lastfree = nodes + sizenode(table);
    }
}

static bool has_weak_bits(const Table *table) {
    return table->marked & (TABLE_MAY_BE_WEAK | TABLE_HAS_WEAK_ARRAY | TABLE_HAS_WEAK_NODES);
}

/* Lua's own function stores the new parts with no barrier. No pause can come before it returns. */
void luaH_resize(lua_State *L, Table *t, unsigned int nasize, unsigned int nhsize) {
    const TValue *old_array = t->array;
    if (!old_array && isdummy(t) && !has_weak_bits(t) && (nasize | nhsize) <= UINT16_MAX) {
        give_first_parts(L, t, nasize, nhsize);
        return;
    }
    const Node *old_nodes = t->node;
    size_t array_size = luaH_realasize(t) * sizeof(TValue);
    size_t nodes_size = (size_t)allocsizenode(t) * sizeof(Node);
    stock_luaH_resize(L, t, nasize, nhsize);
    if (t->array != old_array)
        clear_if_joined(t, old_array, array_size);
    clear_if_joined(t, old_nodes, nodes_size);
    if (nasize)
        glue_remember(&t->array);
    if (nhsize)
        glue_remember(&t->node);
    if (glue_unlikely(has_weak_bits(t))) {
        t->marked &=
            (lu_byte) ~(TABLE_HAS_WEAK_NODES | (t->array != old_array) * TABLE_HAS_WEAK_ARRAY);
        weaken(state_of(L), t);
    }
}

/* A small part shares its table's object, which saves an allocation and a cache miss. Only an
 * emergency can collect before the caller has the table on the stack, and that scans these frames.
 */
Table *glue_construct_table(lua_State *L, unsigned value_count, unsigned node_count) {
    bool joins_nodes = node_count && node_count <= MOST_JOINED;
    size_t joined = joins_nodes ? node_count : value_count;
    Node *dummy = __atomic_load_n(&no_nodes, __ATOMIC_RELAXED);
    Table *table;
    if (!joined || joined > MOST_JOINED || glue_unlikely(!dummy)) {
        table = luaH_new(L);
        if (glue_unlikely(!dummy))
            __atomic_store_n(&no_nodes, table->node, __ATOMIC_RELAXED);
    } else {
        size_t size = sizeof(Table) + joined * (joins_nodes ? sizeof(Node) : sizeof(TValue));
        table = GLUE_ALLOCATE(L, size,
                              yak_new_flex(joins_nodes ? object_types.table_with_nodes
                                                       : object_types.table_with_values,
                                           joined));
        *table = (Table){.tt = LUA_VTABLE,
                         .marked = TABLE_HAS_JOINED_PART,
                         .flags = (lu_byte)maskflags,
                         .node = dummy};
        if (joins_nodes) {
            table->lsizenode = (lu_byte)__builtin_ctz(node_count);
            table->node = (Node *)(table + 1);
            table->lastfree = table->node + node_count;
            node_count = 0;
        } else {
            table->array = (TValue *)(table + 1);
            table->alimit = value_count;
            value_count = 0;
        }
    }
    if (value_count || node_count)
        give_first_parts(L, table, value_count, node_count);
    return table;
}
