#include "vm/compiler/tree.h"

#include "vm/compiler/expander.h"
#include "vm/data/symbols.h"
#include "vm/data/tables.h"
#include "vm/machine/primitive.h"
#include "vm/packing/sites.h"

#include <stdlib.h>

enum {
    DEEPEST_FORM = 10000
};

struct source source;

static void **allocations; /* each starts with a link to the one before */
static int depth;

static struct node *parse(value form, struct variable *scope);

void *tree_allocate(size_t count, size_t size) {
    void **block = or_fail(calloc(1, sizeof *block + count * size));
    *block = allocations;
    allocations = block;
    return block + 1;
}

void tree_free_all(void) {
    for (void **block; (block = allocations); free(block))
        allocations = *block;
}

bool tree_is_primitive(const struct node *node, const char *name, size_t count) {
    return node->kind == NODE_PRIMITIVE && node->count == count &&
           strcmp(primitive_of(node->datum)->name, name) == 0;
}

const char *tree_callee(const struct node *node) {
    if (node->kind == NODE_PRIMITIVE)
        return primitive_of(node->datum)->name;
    if (node->kind != NODE_CALL || node->children[0]->kind != NODE_GLOBAL)
        return NULL;
    value box = node->children[0]->datum;
    const struct symbol *symbol = symbol_of(fields_of(box)[1]);
    bool is_inherited = !symbol->is_redefined && fields_of(box)[0] != UNDEFINED;
    return box == symbol->system_box || is_inherited ? symbol->name : NULL;
}

static struct node *new_node(enum node_kind kind, size_t count) {
    struct node *node = tree_allocate(1, sizeof *node);
    *node = (struct node){kind, source.line, FALSE,
                          .children = tree_allocate(count, sizeof(struct node *)), .count = count};
    return node;
}

static struct node *constant(value datum) {
    struct node *node = new_node(NODE_CONSTANT, 0);
    node->datum = pinned(datum);
    return node;
}

static void note_line(value form) {
    value entry = is_pair(form) ? table_find(source.lines, BY_EQV, form) : FALSE;
    if (entry != FALSE)
        source.line = (int)fixnum_of(cdr(entry));
}

/* ---- Variables ---- */

static struct variable *look_up(value name, struct variable *scope) {
    while (scope && scope->name != name)
        scope = scope->outer;
    return scope;
}

static struct variable *declare(value form, value name, struct variable *scope) {
    if (!is_identifier(name))
        bad_syntax(form);
    struct variable *variable = tree_allocate(1, sizeof *variable);
    *variable = (struct variable){name, .is_ready = true, .outer = scope};
    return variable;
}

static bool is_system(value name) {
    return !source.file || is_immediate(name, IMMEDIATE_ALIAS);
}

/* Whether the name still means what it does in the prelude. */
static bool is_standard(value name, struct variable *scope) {
    if (!is_identifier(name) || look_up(name, scope))
        return false;
    return is_system(name) || (!symbol_of(name)->is_redefined && symbol_of(name)->name[0] != '%');
}

static bool is_form(value form, const char *keyword, struct variable *scope) {
    return is_pair(form) && is_named(car(form), keyword) && is_standard(car(form), scope);
}

/* A read of the variable, or with `new_value` a write. */
static struct node *reference(value name, struct variable *scope, struct node *new_value) {
    struct variable *variable = look_up(name, scope);
    enum node_kind kind = variable ? NODE_LOCAL : NODE_GLOBAL;
    struct node *node =
        new_node(new_value ? kind + NODE_SET_LOCAL - NODE_LOCAL : kind, new_value != NULL);
    if (new_value)
        node->children[0] = new_value;
    if (variable) {
        variable->uses++;
        variable->is_boxed |= new_value || !variable->is_ready;
        node->variable = variable;
    } else {
        node->datum = symbol_box(name, is_system(name));
    }
    return node;
}

/* ---- Bodies ---- */

static value expanded(value form, struct variable *scope) {
    for (value next;
         is_pair(form) && is_standard(car(form), scope) && (next = expand_once(form)) != UNDEFINED;)
        note_line(form = next);
    return form;
}

/* As (define name expression). */
static value plain_definition(value form) {
    expect_list(form, form, 3, -1);
    while (is_pair(second(form)))
        form = from_template("(define ~ (lambda ~ . ~))", car(second(form)), cdr(second(form)),
                             after_second(form));
    expect_list(form, form, 3, 3);
    if (!is_identifier(second(form)))
        bad_syntax(form);
    return form;
}

static struct node *parse_named(value name, value form, struct variable *scope) {
    struct node *node = parse(form, scope);
    struct node *lambda = node->kind == NODE_LET ? node->children[node->count - 1] : node;
    if (lambda->kind == NODE_LAMBDA && lambda->datum == FALSE)
        lambda->datum = name;
    return node;
}

/* Splices each begin, and declares each definition. An item is a form, after its line. */
static void flatten(value forms, struct builder *items, struct variable **scope,
                    struct variable *outside) {
    if (++depth > DEEPEST_FORM)
        fail_with(UNDEFINED, "the form is nested more than %d deep", DEEPEST_FORM);
    expect_list(forms, forms, 0, -1);
    for (; forms != NIL; forms = cdr(forms)) {
        note_line(car(forms));
        value form = expanded(car(forms), *scope);
        if (is_form(form, "begin", *scope)) {
            flatten(cdr(form), items, scope, outside);
            continue;
        }
        if (is_form(form, "define", *scope)) {
            form = plain_definition(form);
            if (look_up(second(form), *scope) != look_up(second(form), outside))
                fail_with(second(form), "defined twice in one body:");
            *scope = declare(form, second(form), *scope);
            (*scope)->is_ready = false;
        }
        builder_add(items, cons(fixnum(source.line), form));
    }
    depth--;
}

static bool defines_procedure(value item, struct variable *scope) {
    return is_form(cdr(item), "define", scope) && is_form(second(cdr(cdr(item))), "lambda", scope);
}

/* Procedures that are defined side by side may use one another freely. */
static struct node *parse_body(value forms, struct variable *outside) {
    struct builder builder = {0};
    struct variable *scope = outside;
    flatten(forms, &builder, &scope, outside);
    value items = builder_finish(&builder, NIL);
    if (items == NIL)
        fail_with(UNDEFINED, "a body cannot be empty");
    struct node *body = new_node(NODE_BODY, (size_t)list_length(items));
    body->variables = tree_allocate(body->count, sizeof(struct variable *));
    for (size_t i = 0; i < body->count; i++, items = cdr(items)) {
        value form = cdr(car(items));
        source.line = (int)fixnum_of(car(car(items)));
        for (value run = items; run != NIL && defines_procedure(car(run), scope); run = cdr(run))
            look_up(second(cdr(car(run))), scope)->is_ready = true;
        if (!is_form(form, "define", scope)) {
            body->children[i] = parse(form, scope);
            continue;
        }
        struct node *definition = body->children[i] = new_node(NODE_DEFINE, 1);
        definition->children[0] = parse_named(second(form), second(cdr(form)), scope);
        definition->variable = body->variables[body->variable_count++] =
            look_up(second(form), scope);
        definition->variable->is_ready = true;
    }
    return body->count == 1 && !body->variable_count ? body->children[0] : body;
}

static struct node *parse_lambda(value form, struct variable *outside) {
    expect_list(form, form, 3, -1);
    struct node *node = new_node(NODE_LAMBDA, 1);
    size_t count = 1;
    for (value formals = second(form); is_pair(formals); formals = cdr(formals))
        count++;
    node->variables = tree_allocate(count, sizeof(struct variable *));
    struct variable *scope = outside;
    for (value formals = second(form); formals != NIL;
         formals = node->has_rest ? NIL : cdr(formals)) {
        node->has_rest = !is_pair(formals);
        value name = node->has_rest ? formals : car(formals);
        if (look_up(name, scope) != look_up(name, outside))
            fail_with(name, "bound twice in one form:");
        node->variables[node->variable_count++] = scope = declare(form, name, scope);
    }
    node->is_inner = is_named(car(form), "%inner");
    node->children[0] = parse_body(after_second(form), scope);
    return node;
}

/* ---- Calls ---- */

static struct node *parse_each(enum node_kind kind, value forms, struct variable *scope,
                               size_t spare) {
    struct node *node = new_node(kind, (size_t)list_length(forms) + spare);
    for (size_t i = 0; forms != NIL; i++, forms = cdr(forms))
        node->children[i] = parse(car(forms), scope);
    return node;
}

/* The lambda's variables and body, after the values that are there already. */
static struct node *binding(struct node *node, const struct node *lambda) {
    node->variables = lambda->variables;
    node->variable_count = lambda->variable_count;
    node->children[node->count - 1] = lambda->children[0];
    return node;
}

static size_t count_jumps(const struct node *node, const struct variable *name, size_t arguments) {
    if (node->kind == NODE_CALL)
        return node->children[0]->kind == NODE_LOCAL && node->children[0]->variable == name &&
               node->count == arguments + 1;
    if (node->kind == NODE_IF)
        return count_jumps(node->children[1], name, arguments) +
               count_jumps(node->children[2], name, arguments);
    bool ends_in_tail = node->kind == NODE_SEQUENCE || node->kind == NODE_LET ||
                        node->kind == NODE_LOOP || node->kind == NODE_BODY;
    return ends_in_tail ? count_jumps(node->children[node->count - 1], name, arguments) : 0;
}

/* (%loop name lambda value ...), which needs no closure if the name is only ever tail-called. */
static struct node *parse_loop(value form, struct variable *scope) {
    struct variable *name = declare(form, second(form), scope);
    struct node *node = parse_each(NODE_LOOP, after_second(cdr(form)), scope, 1);
    struct node *lambda = parse_named(name->name, second(cdr(form)), name);
    node->variable = name;
    if (count_jumps(lambda->children[0], name, lambda->variable_count) == name->uses)
        return binding(node, lambda);
    struct node *definition = new_node(NODE_DEFINE, 1);
    definition->variable = name;
    definition->children[0] = lambda;
    memmove(node->children + 1, node->children, (node->count - 1) * sizeof(struct node *));
    node->children[0] = reference(name->name, name, NULL);
    node->kind = NODE_CALL;
    struct node *body = new_node(NODE_BODY, 2);
    body->variables = &definition->variable;
    body->variable_count = 1;
    body->children[0] = definition;
    body->children[1] = node;
    return body;
}

/* Only these of the prelude's procedures end by calling the program's. */
static bool passes_tail_calls(value name) {
    return is_named(name, "apply") || is_named(name, "call-with-values") ||
           is_named(name, "%guard");
}

static struct node *parse_cache(value form, struct variable *scope) {
    struct node *node = parse_each(NODE_PRIMITIVE, cdr(form), scope, 1);
    node->datum = symbol_system_value("%cache");
    node->children[1] = constant(foreign(sites_for(form, source.file, node->line)));
    return node;
}

/* A call that puts an item in a vector or a list. If that is going to be cached, it becomes a call
 * of the primitive that packs the item at once, with the site as one more argument. */
static struct node *parse_store(value form, struct variable *scope, const char *packer) {
    struct site *site = sites_for(form, source.file, 0);
    bool packs = sites_should_pack(site);
    struct node *node = parse_each(NODE_PRIMITIVE, cdr(form), scope, packs);
    node->datum = symbol_system_value(packs ? packer : symbol_of(car(form))->name);
    node->site = site;
    if (packs)
        node->children[node->count - 1] = constant(foreign(site));
    return node;
}

/* For a call with two arguments. If it is one such as `map`, whose items come from a procedure, and
 * those are going to be cached, the procedure is wrapped in one that packs each. */
static void pack_results(struct node *call, value form, struct variable *scope) {
    bool maps = is_form(form, "map", scope) || is_form(form, "vector-map", scope);
    if (!maps && !is_form(form, "list-tabulate", scope))
        return;
    size_t at = maps ? 1 : 2;
    struct site *site = call->site = sites_for(form, source.file, 0);
    if (!sites_should_pack(site))
        return;
    struct node *wrapper = new_node(NODE_CALL, 3);
    wrapper->children[0] = constant(symbol_system_value("%packing"));
    wrapper->children[1] = call->children[at];
    wrapper->children[2] = constant(foreign(site));
    call->children[at] = wrapper;
}

/* A call of an accessor that the analysis has found to stay one. */
static struct node *parse_access(value form, struct variable *scope) {
    const struct symbol *accessor = symbol_of(car(form));
    struct node *node = parse_each(NODE_PRIMITIVE, cdr(form), scope, 2);
    node->datum = symbol_system_value("%record-ref");
    node->children[1] = new_node(NODE_GLOBAL, 0);
    node->children[1]->datum = accessor->record_type_box;
    node->children[2] = constant(accessor->field_index);
    return node;
}

static struct node *parse_call(value form, struct variable *scope) {
    value head = car(form);
    if (is_form(head, "lambda", scope) && is_pair(cdr(head)) &&
        list_length(second(head)) == list_length(cdr(form))) {
        struct node *node = parse_each(NODE_LET, cdr(form), scope, 1);
        return binding(node, parse(head, scope));
    }
    value known = is_standard(head, scope) ? fields_of(symbol_box(head, true))[0] : UNDEFINED;
    if (is_form(form, "cache", scope) && list_length(form) == 2)
        return parse_cache(form, scope);
    if (packing.has_cache && is_form(form, "vector-set!", scope) && list_length(form) == 4)
        return parse_store(form, scope, "%pack-item!");
    if (packing.has_cache && is_form(form, "cons", scope) && list_length(form) == 3)
        return parse_store(form, scope, "%cons-item");
    if (is_immediate(head, IMMEDIATE_SYMBOL) && symbol_of(head)->record_type_box &&
        !look_up(head, scope) && list_length(form) == 2)
        return parse_access(form, scope);
    if (is_immediate(known, IMMEDIATE_PRIMITIVE)) {
        struct node *node = parse_each(NODE_PRIMITIVE, cdr(form), scope, 0);
        node->datum = known;
        return node;
    }
    struct node *node = parse_each(NODE_CALL, form, scope, 0);
    node->keeps_frame = source.file && known != UNDEFINED && !passes_tail_calls(head);
    if (packing.has_cache && node->count == 3)
        pack_results(node, form, scope);
    return node;
}

static struct node *parse_list(value form, struct variable *scope) {
    expect_list(form, form, 1, -1);
    if (is_form(form, "quote", scope)) {
        expect_list(form, form, 2, 2);
        return constant(second(form));
    }
    if (is_form(form, "if", scope)) {
        expect_list(form, form, 3, 4);
        struct node *node = parse_each(NODE_IF, cdr(form), scope, list_length(form) == 3);
        if (!node->children[2])
            node->children[2] = constant(UNSPECIFIED);
        return node;
    }
    if (is_form(form, "set!", scope)) {
        expect_list(form, form, 3, 3);
        if (!is_identifier(second(form)))
            bad_syntax(form);
        struct node *write = reference(second(form), scope, parse(second(cdr(form)), scope));
        write->must_exist = true;
        return write;
    }
    if (is_form(form, "lambda", scope) || is_form(form, "%inner", scope))
        return parse_lambda(form, scope);
    if (is_form(form, "begin", scope))
        return cdr(form) == NIL ? constant(UNSPECIFIED)
                                : parse_each(NODE_SEQUENCE, cdr(form), scope, 0);
    if (is_form(form, "define", scope))
        fail_with(form, "a definition cannot stand where a value is needed:");
    return is_form(form, "%loop", scope) ? parse_loop(form, scope) : parse_call(form, scope);
}

static struct node *parse(value form, struct variable *scope) {
    int line = source.line;
    if (++depth > DEEPEST_FORM)
        fail_with(UNDEFINED, "the form is nested more than %d deep", DEEPEST_FORM);
    note_line(form);
    form = expanded(form, scope);
    struct node *node;
    if (is_pair(form) || form == NIL)
        node = parse_list(form, scope);
    else if (is_identifier(form) && strncmp(symbol_of(form)->name, "#:", 2) != 0)
        node = reference(form, scope, NULL);
    else
        node = constant(form);
    depth--;
    source.line = line;
    return node;
}

/* ---- The top level ---- */

static struct node *parse_top_level(value form) {
    note_line(form);
    form = expanded(form, NULL);
    if (is_form(form, "define", NULL)) {
        form = plain_definition(form);
        compile_note_redefinitions(form, true);
        return reference(second(form), NULL, parse_named(second(form), second(cdr(form)), NULL));
    }
    if (!is_form(form, "begin", NULL) || list_length(form) < 2)
        return parse(form, NULL);
    struct node *node = new_node(NODE_SEQUENCE, (size_t)list_length(form) - 1);
    for (size_t i = 0; i < node->count; i++)
        node->children[i] = parse_top_level(car(form = cdr(form)));
    return node;
}

struct node *tree_of(value form) {
    depth = 0;
    struct node *body = parse_top_level(form);
    struct node *lambda = new_node(NODE_LAMBDA, 1);
    lambda->children[0] = body;
    return lambda;
}

void compile_note_redefinitions(value form, bool is_top_level) {
    if (!source.file || !is_pair(form))
        return;
    if (is_top_level &&
        (is_form(form, "define-record-type", NULL) || is_form(form, "define-values", NULL))) {
        note_line(form);
        form = expand_once(form);
    }
    if (is_pair(cdr(form)) &&
        (is_named(car(form), "set!") || (is_top_level && is_named(car(form), "define")))) {
        value name = second(form);
        while (is_pair(name))
            name = car(name);
        if (is_identifier(name))
            symbol_of(name)->is_redefined = true;
    }
    is_top_level = is_top_level && is_named(car(form), "begin");
    for (; is_pair(form); form = cdr(form))
        compile_note_redefinitions(car(form), is_top_level);
}
