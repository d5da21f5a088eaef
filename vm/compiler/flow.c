/* The analysis for `cache`: which of the program's values may be the same object, and which of
 * those are changed or compared by identity. What is neither cannot be told from a copy. */
#include "vm/compiler/building.h"
#include "vm/data/symbols.h"
#include "vm/data/tables.h"
#include "vm/packing/models.h"
#include "vm/packing/sites.h"

struct global {
    struct class *values;
    value box;
    size_t assignments;
    const struct node *initial; /* its first value */
    bool is_built_privately, is_defined;
    struct global *next;
};

static struct {
    value table; /* from a box to its global; pinned */
    struct global *first;
    const struct node *program;
    const struct node *procedure; /* the innermost lambda */
} analysis;

static struct class *analyse(const struct node *node);

static struct symbol *symbol_in(value box) {
    return symbol_of(fields_of(box)[1]);
}

static struct global *global_for(value box) {
    value entry = table_find(analysis.table, BY_EQV, box);
    if (entry != FALSE)
        return foreign_of(cdr(entry));
    struct global *global = tree_allocate(1, sizeof *global);
    *global = (struct global){class_new(), box, .next = analysis.first};
    table_set(analysis.table, BY_EQV, box, foreign(analysis.first = global));
    return global;
}

static struct class *values_of(struct variable *variable) {
    return variable->values ? variable->values : (variable->values = class_new());
}

/* Until the program has defined it, a name keeps its standard meaning. */
static struct class *read_global(const struct node *node) {
    struct global *global = global_for(node->datum);
    if (fields_of(node->datum)[0] == UNDEFINED || global->is_defined)
        return global->values;
    struct class *standard =
        models_procedure((struct use){symbol_in(node->datum)->name, node->line, false});
    return symbol_in(node->datum)->is_redefined ? class_join(global->values, standard) : standard;
}

static void write_global(const struct node *node) {
    struct global *global = global_for(node->datum);
    const struct node *initial = node->children[0];
    global->is_defined |= !node->must_exist && initial->kind == NODE_LAMBDA;
    class_join(global->values, analyse(initial));
    global->is_defined |= !node->must_exist;
    if (global->assignments++ || node->must_exist)
        return;
    global->initial = initial;
    global->is_built_privately = building_is_private(
        &(struct node){NODE_GLOBAL, .datum = node->datum}, initial, analysis.program);
}

static void bind(struct variable *variable, const struct node *initial, const struct node *scope) {
    class_join(values_of(variable), analyse(initial));
    variable->is_built_privately =
        scope && !variable->is_boxed &&
        building_is_private(&(struct node){NODE_LOCAL, .variable = variable}, initial, scope);
}

static bool is_being_built(const struct node *node) {
    return node->kind == NODE_LOCAL
               ? node->variable->is_built_privately
               : node->kind == NODE_GLOBAL && global_for(node->datum)->is_built_privately;
}

static struct class *analyse_lambda(const struct node *node, const struct node *body) {
    struct class *procedure = node->has_rest ? class_unknown() : class_new();
    for (size_t i = 0; i < node->variable_count; i++)
        class_join(values_of(node->variables[i]), class_part(procedure, PART_PARAMETER + 2 * i));
    const struct node *outer = analysis.procedure;
    analysis.procedure = node;
    struct class *result = analyse(body);
    class_join(result, class_part(procedure, PART_RESULT));
    analysis.procedure = outer;
    return procedure;
}

static struct class *field_of(struct class *record, const struct node *index) {
    return class_part(record, PART_FIELD + 2 * (size_t)fixnum_of(index->datum));
}

/* A macro may have put one form in several places. */
static struct class *note_at_site(struct class **noted, struct class *objects) {
    return *noted = *noted ? class_join(*noted, objects) : objects;
}

/* NULL for a primitive that has a model. */
static struct class *analyse_built_in(const struct node *node, struct class **arguments) {
    if (tree_is_primitive(node, "%cache", 2)) {
        class_note_cached(arguments[0]);
        struct site *site = foreign_of(node->children[1]->datum);
        return note_at_site(&site->vector, arguments[0]);
    }
    if (node->site && tree_is_primitive(node, "vector-set!", 3) &&
        is_being_built(node->children[0]))
        note_at_site(&node->site->vector, arguments[0]);
    if (tree_is_primitive(node, "%record-ref", 3))
        return field_of(arguments[0], node->children[2]);
    if (tree_is_primitive(node, "%record-set!", 4)) {
        class_add_hazard(arguments[0], HAZARD_CHANGED,
                         (struct hazard){symbol_of(analysis.procedure->datum)->name, 0});
        class_join(arguments[3], field_of(arguments[0], node->children[2]));
        return class_new();
    }
    if (!tree_is_primitive(node, "%record", node->count))
        return NULL;
    struct class *record = class_new();
    for (size_t i = 1; i < node->count; i++)
        class_join(arguments[i], class_part(record, PART_FIELD + 2 * i));
    return record;
}

/* As in (eq? x 'a) or (memv x '(1 2)), which cannot tell x from a copy. A list that holds objects
 * does not count, since the search returns them. */
static bool compares_with_constant(const char *callee, struct node *const *nodes, size_t count) {
    bool is_search = strcmp(callee, "memv") == 0 || strcmp(callee, "memq") == 0;
    for (value list = count == 2 ? nodes[1]->datum : NIL; is_search && is_pair(list);
         list = cdr(list))
        is_search = !is_reference(car(list)) || is_flonum(car(list));
    bool is_test = strcmp(callee, "eq?") == 0 || strcmp(callee, "eqv?") == 0;
    return count == 2 && (is_search || is_test) &&
           (nodes[1]->kind == NODE_CONSTANT || (is_test && nodes[0]->kind == NODE_CONSTANT));
}

static struct class *analyse_call(const struct node *node) {
    const char *callee = tree_callee(node);
    struct node *const *nodes = node->children + (node->kind == NODE_CALL);
    size_t count = node->count - (node->kind == NODE_CALL);
    struct class **arguments = tree_allocate(count, sizeof(struct class *));
    for (size_t i = 0; i < count; i++)
        arguments[i] = analyse(nodes[i]);
    if (!callee) {
        struct class *procedure = analyse(node->children[0]);
        for (size_t i = 0; i < count; i++)
            class_join(arguments[i], class_part(procedure, PART_PARAMETER + 2 * i));
        return class_part(procedure, PART_RESULT);
    }
    struct class *result = analyse_built_in(node, arguments);
    if (result || compares_with_constant(callee, nodes, count))
        return result ? result : class_new();
    result = models_call((struct use){callee, node->line, count && is_being_built(nodes[0])},
                         arguments, count);
    if (node->site && strcmp(callee, "vector-map") == 0)
        note_at_site(&node->site->vector, result);
    else if (node->site && !models_changes(callee))
        note_at_site(&node->site->list, result);
    return result;
}

static struct class *analyse_sequence(const struct node *node) {
    struct class *last = class_new();
    for (size_t i = 0; i < node->count; i++) {
        const struct node *child = node->children[i];
        if (child->kind == NODE_DEFINE)
            bind(child->variable, child->children[0], node);
        last = child->kind == NODE_DEFINE ? class_new() : analyse(child);
    }
    return last;
}

static struct class *analyse(const struct node *node) {
    switch (node->kind) {
    case NODE_LOCAL:
        return values_of(node->variable);
    case NODE_GLOBAL:
        return read_global(node);
    case NODE_SET_LOCAL:
        class_join(values_of(node->variable), analyse(node->children[0]));
        return class_new();
    case NODE_SET_GLOBAL:
        write_global(node);
        return class_new();
    case NODE_IF:
        analyse(node->children[0]);
        return class_join(analyse(node->children[1]), analyse(node->children[2]));
    case NODE_LAMBDA:
        return analyse_lambda(node, node->children[0]);
    case NODE_CALL:
    case NODE_PRIMITIVE:
        return analyse_call(node);
    case NODE_LET:
    case NODE_LOOP:
        for (size_t i = 0; i < node->variable_count; i++)
            bind(node->variables[i], node->children[i],
                 node->kind == NODE_LET ? node->children[node->count - 1] : NULL);
        if (node->kind == NODE_LET)
            return analyse(node->children[node->count - 1]);
        return class_part(class_join(values_of(node->variable),
                                     analyse_lambda(node, node->children[node->count - 1])),
                          PART_RESULT);
    case NODE_SEQUENCE:
    case NODE_BODY:
        return analyse_sequence(node);
    default:
        return class_new();
    }
}

/* One that define-record-type made, if neither it nor its type is ever given another value. */
static void note_accessor(const struct global *global) {
    const struct node *let = global->initial;
    if (global->assignments != 1 || fields_of(global->box)[0] != UNDEFINED || !let ||
        let->kind != NODE_LET || let->count != 2 || let->children[0]->kind != NODE_GLOBAL ||
        !let->children[1]->is_inner || global_for(let->children[0]->datum)->assignments != 1)
        return;
    const struct node *body = let->children[1]->children[0];
    if (tree_is_primitive(body, "%record-ref", 3)) {
        symbol_in(global->box)->record_type_box = let->children[0]->datum;
        symbol_in(global->box)->field_index = body->children[2]->datum;
    }
}

static bool mentions_cache(value form) {
    for (; is_pair(form); form = cdr(form))
        if (mentions_cache(car(form)))
            return true;
    return is_named(form, "cache");
}

static struct node *parse_all(value forms) {
    struct node *program = tree_allocate(1, sizeof *program);
    program->kind = NODE_SEQUENCE;
    program->children = tree_allocate((size_t)list_length(forms), sizeof(struct node *));
    for (; forms != NIL; forms = cdr(forms)) {
        source.line = (int)fixnum_of(car(car(forms)));
        program->children[program->count++] = tree_of(cdr(car(forms)))->children[0];
    }
    return program;
}

/* A form that does not compile is reported when its turn comes. */
void compile_plan_packing(value forms) {
    jmp_buf landing;
    jmp_buf *outer = failure.landing;
    failure.landing = &landing;
    packing.has_cache = packing.is_wanted && mentions_cache(forms);
    if (packing.has_cache) {
        if (!setjmp(landing)) {
            analysis.table = pinned(table_new());
            analyse(analysis.program = parse_all(forms));
            for (const struct global *global = analysis.first; global; global = global->next)
                note_accessor(global);
            class_follow_copies();
            packing.is_planned = true;
        }
        failure.is_for_memory = false;
    }
    failure.landing = outer;
}
