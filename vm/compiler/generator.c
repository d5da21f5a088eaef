/* Turns a tree into bytecode. Registers are handed out as a stack. Closures are flat, and hold a
 * variable that can change in a box. */
#include "vm/compiler/peeks.h"
#include "vm/data/symbols.h"
#include "vm/machine/bytecode.h"
#include "vm/machine/primitive.h"

#include <stdlib.h>

enum {
    NO_JUMP = -1
};

struct function {
    struct code *code;
    size_t length, capacity;
    size_t registers; /* in use */
    struct variable **free;
    size_t free_count;
    int line;
};

/* Where a value goes: into a register, and then on to the next instruction or out of the function.
 */
struct target {
    size_t slot;
    bool is_tail;
    bool is_unused;
};

/* Primitives that have an instruction when they get this many arguments. */
static const struct shortcut {
    const char *name;
    size_t count;
    enum opcode op;
} shortcuts[] = {{"null?", 1, OP_IF_NULL},
                 {"pair?", 1, OP_IF_PAIR},
                 {"eq?", 2, OP_IF_EQ},
                 {"=", 2, OP_IF_EQUAL},
                 {"<", 2, OP_IF_LESS},
                 {">", 2, OP_IF_GREATER},
                 {"<=", 2, OP_IF_AT_MOST},
                 {">=", 2, OP_IF_AT_LEAST},
                 {"+", 2, OP_ADD},
                 {"-", 2, OP_SUBTRACT},
                 {"*", 2, OP_MULTIPLY},
                 {"/", 2, OP_DIVIDE},
                 {"cons", 2, OP_CONS},
                 {"car", 1, OP_CAR},
                 {"cdr", 1, OP_CDR},
                 {"vector-length", 1, OP_LENGTH},
                 {"vector-ref", 2, OP_VECTOR_REF},
                 {"string-ref", 2, OP_STRING_REF},
                 {"vector-set!", 3, OP_VECTOR_SET},
                 {"%record-ref", 3, OP_RECORD_REF},
                 {"%frame", 0, OP_FRAME},
                 {"%return-from", 2, OP_RETURN_FROM},
                 {"%apply", 2, OP_APPLY},
                 {"%end-epoch", 1, OP_END_EPOCH}};

static void generate(struct function *f, struct node *node, struct target target);

/* ---- Instructions and registers ---- */

static void emit_word(struct function *f, value word_value) {
    struct code *code = f->code;
    if (!code->lines || f->length == f->capacity) {
        f->capacity = 2 * f->capacity + 16;
        code->instructions =
            or_fail(reallocarray(code->instructions, f->capacity, sizeof *code->instructions));
        code->lines = or_fail(reallocarray(code->lines, f->capacity, sizeof *code->lines));
    }
    code->lines[f->length] = f->line;
    code->instructions[f->length++].word = word_value;
}

static union instruction *emit(struct function *f, enum opcode op, size_t a, size_t b, size_t c) {
    emit_word(
        f,
        (union instruction){.op = (uint8_t)op, .a = (uint16_t)a, .b = (uint16_t)b, .c = (uint16_t)c}
            .word);
    return &f->code->instructions[f->length - 1];
}

static void emit_with_word(struct function *f, enum opcode op, size_t a, size_t b, size_t c,
                           value word_value) {
    emit(f, op, a, b, c);
    emit_word(f, word_value);
}

/* Jumps that wait for their destination are chained through their offsets. */
static void emit_jump(struct function *f, int32_t *chain) {
    emit(f, OP_JUMP, 0, 0, 0)->offset = *chain;
    *chain = (int32_t)f->length - 1;
}

static void land(struct function *f, int32_t chain) {
    for (int32_t at = chain; at != NO_JUMP; at = chain) {
        chain = f->code->instructions[at].offset;
        f->code->instructions[at].offset = (int32_t)f->length - at - 1;
    }
}

static size_t new_register(struct function *f) {
    if (f->registers == LARGEST_FRAME)
        fail_with(UNDEFINED, "a procedure needs more than %d registers", LARGEST_FRAME);
    f->code->frame_size = max_size(f->code->frame_size, f->registers + 1);
    return f->registers++;
}

static size_t into_new_register(struct function *f, struct node *node) {
    size_t slot = new_register(f);
    generate(f, node, (struct target){.slot = slot});
    return slot;
}

/* The register of the variable itself, or of its box. `spare` is used if it is a free one. */
static size_t holder_of(struct function *f, struct variable *variable, size_t spare) {
    if (variable->owner == f)
        return variable->slot;
    size_t index = 0;
    while (index < f->free_count && f->free[index] != variable)
        index++;
    if (index == f->free_count) {
        if (index == LARGEST_FRAME)
            fail_with(UNDEFINED, "a procedure has more than %d free variables", LARGEST_FRAME);
        if (!(index & (index - 1))) {
            struct variable **longer = tree_allocate(2 * index + 1, sizeof(struct variable *));
            f->free = index ? memcpy(longer, f->free, index * sizeof(struct variable *)) : longer;
        }
        f->free[f->free_count++] = variable;
    }
    emit(f, OP_FREE, spare, index, 0);
    return spare;
}

static size_t operand(struct function *f, struct node *node) {
    bool is_at_hand =
        node->kind == NODE_LOCAL && node->variable->owner == f && !node->variable->is_boxed;
    return is_at_hand ? node->variable->slot : into_new_register(f, node);
}

static void bind(struct function *f, struct variable *variable, size_t slot) {
    variable->owner = f;
    variable->slot = slot;
    if (variable->is_boxed)
        emit(f, OP_BOX, slot, 0, 0);
}

/* ---- Primitives and tests ---- */

/* OP_PRIMITIVE if it has none. */
static enum opcode shortcut_for(const struct node *node) {
    for (size_t i = 0; i < COUNT_OF(shortcuts); i++)
        if (tree_is_primitive(node, shortcuts[i].name, shortcuts[i].count))
            return shortcuts[i].op;
    return OP_PRIMITIVE;
}

static bool is_test(enum opcode op) {
    return op >= OP_IF_NULL && op <= OP_IF_AT_LEAST;
}

/* Jumps if the node's truth is `when`. */
static void branch(struct function *f, struct node *node, bool when, int32_t *chain) {
    size_t registers = f->registers;
    if (tree_is_primitive(node, "not", 1)) {
        branch(f, node->children[0], !when, chain);
    } else if (node->kind == NODE_IF && node->children[2]->kind == NODE_CONSTANT &&
               node->children[2]->datum == FALSE) {
        int32_t past = NO_JUMP;
        branch(f, node->children[0], false, when ? &past : chain);
        branch(f, node->children[1], when, chain);
        land(f, past);
    } else {
        enum opcode op = is_test(shortcut_for(node)) ? shortcut_for(node) : OP_IF_TRUE;
        size_t b = operand(f, op == OP_IF_TRUE ? node : node->children[0]);
        size_t c = op != OP_IF_TRUE && node->count > 1 ? operand(f, node->children[1]) : 0;
        f->line = node->line;
        emit(f, op, 0, b, c)->d = when;
        emit_jump(f, chain);
    }
    f->registers = registers;
}

static bool is_small(const struct node *node, intptr_t least, intptr_t most) {
    return node->kind == NODE_CONSTANT && is_fixnum(node->datum) &&
           fixnum_of(node->datum) >= least && fixnum_of(node->datum) <= most;
}

/* An accessor that has been inlined, whose type is in a global variable. */
static void generate_access(struct function *f, struct node *node, struct target target) {
    size_t record = operand(f, node->children[0]);
    f->line = node->line;
    emit(f, OP_ACCESS, target.slot, record, node->is_peek)->d =
        (uint8_t)fixnum_of(node->children[2]->datum);
    emit_word(f, node->children[1]->datum);
}

static void generate_primitive(struct function *f, struct node *node, struct target target) {
    enum opcode op = shortcut_for(node);
    size_t slots[3] = {0};
    if (op == OP_PRIMITIVE || is_test(op) ||
        (op == OP_RECORD_REF && !is_small(node->children[2], 0, UINT8_MAX))) {
        size_t first = f->registers;
        for (size_t i = 0; i < node->count; i++)
            into_new_register(f, node->children[i]);
        f->line = node->line;
        if (tree_is_primitive(node, "%record", node->count))
            emit(f, OP_RECORD, target.slot, node->count, first);
        else
            emit_with_word(f, OP_PRIMITIVE, target.slot, node->count, first, node->datum);
        return;
    }
    if (op == OP_RECORD_REF && node->children[1]->kind == NODE_GLOBAL) {
        generate_access(f, node, target);
        return;
    }
    bool has_constant = op == OP_RECORD_REF || ((op == OP_ADD || op == OP_SUBTRACT) &&
                                                is_small(node->children[1], -INT16_MAX, INT16_MAX));
    intptr_t small = has_constant ? fixnum_of(node->children[node->count - 1]->datum) : 0;
    for (size_t i = 0; i < node->count - has_constant; i++)
        slots[i] = (op == OP_END_EPOCH ? into_new_register : operand)(f, node->children[i]);
    f->line = node->line;
    if (op == OP_VECTOR_SET)
        emit(f, op, slots[0], slots[1], slots[2]);
    else if (op != OP_RECORD_REF && has_constant)
        emit(f, OP_ADD_SMALL, target.slot, slots[0], (size_t)(op == OP_ADD ? small : -small))->d =
            op == OP_SUBTRACT;
    else
        emit(f, node->is_peek && op == OP_VECTOR_REF ? OP_PEEK_ITEM : op, target.slot, slots[0],
             slots[1])
            ->d = (uint8_t)small;
    if ((op == OP_VECTOR_SET || op == OP_END_EPOCH) && !target.is_unused)
        emit_with_word(f, OP_CONSTANT, target.slot, 0, 0, UNSPECIFIED);
}

/* ---- Procedures ---- */

/* Emits the closure, but leaves it to `capture` to fill it. */
static struct function *generate_lambda(struct function *outer, struct node *node, size_t slot) {
    struct function *f = tree_allocate(1, sizeof *f);
    f->code = or_fail(malloc(sizeof *f->code));
    *f->code = (struct code){.required = node->variable_count - node->has_rest,
                             .has_rest = node->has_rest,
                             .name = node->datum == FALSE ? "lambda" : symbol_of(node->datum)->name,
                             .file = node->is_inner ? NULL : source.file};
    f->line = node->line;
    for (size_t i = 0; i < node->variable_count; i++)
        bind(f, node->variables[i], new_register(f));
    /* A top-level form keeps its frame, so that every error has a line. */
    size_t result = new_register(f);
    generate(f, node->children[0], (struct target){result, .is_tail = outer});
    if (!outer)
        emit(f, OP_RETURN, result, 0, 0);
    for (union instruction *at = f->code->instructions; at < f->code->instructions + f->length;
         at++) {
        if (at->op == OP_CALL)
            at->c = (uint16_t)f->code->frame_size;
        at += at->op == OP_CONSTANT || at->op == OP_GLOBAL || at->op == OP_UNBOX ||
              at->op == OP_CLOSURE || at->op == OP_PRIMITIVE || at->op == OP_ACCESS;
    }
    STORE_RELAXED(stack_largest_frame, max_size(stack_largest_frame, f->code->frame_size));
    if (outer)
        emit_with_word(outer, OP_CLOSURE, slot, f->free_count, 0, foreign(f->code));
    return f;
}

static void capture(struct function *f, const struct function *inner, size_t slot) {
    size_t spare = new_register(f);
    for (size_t i = 0; i < inner->free_count; i++)
        emit(f, OP_CAPTURE, slot, i, holder_of(f, inner->free[i], spare));
    f->registers--;
}

/* An argument that is its own variable stays put, and the last that is not needs no detour. */
static void generate_jump(struct function *f, const struct node *call,
                          const struct variable *name) {
    struct variable *const *variables = name->loop->variables;
    size_t count = call->count - 1;
    size_t *slots = tree_allocate(count, sizeof *slots);
    for (size_t i = 0; i < count; i++) {
        struct node *argument = call->children[i + 1];
        slots[i] = variables[i]->slot;
        if (argument->kind == NODE_LOCAL && argument->variable == variables[i] &&
            !variables[i]->is_boxed)
            continue;
        if (i + 1 == count && argument->kind == NODE_PRIMITIVE)
            generate(f, argument, (struct target){.slot = slots[i]});
        else
            slots[i] = into_new_register(f, argument);
    }
    for (size_t i = 0; i < count; i++)
        if (slots[i] != variables[i]->slot)
            emit(f, OP_MOVE, variables[i]->slot, slots[i], 0);
    int32_t offset = (int32_t)name->loop_start - (int32_t)f->length - 1;
    emit(f, OP_LOOP, 0, 0, 0)->offset = offset;
}

/* Returns whether control goes on to the next instruction. */
static bool generate_call(struct function *f, const struct node *node, struct target target) {
    const struct node *procedure = node->children[0];
    if (procedure->kind == NODE_LOCAL && procedure->variable->loop) {
        generate_jump(f, node, procedure->variable);
        return false;
    }
    size_t base = target.slot + 1 == f->registers ? target.slot : new_register(f);
    for (size_t i = 0; i < node->count; i++)
        into_new_register(f, node->children[i]);
    bool is_tail = target.is_tail && !node->keeps_frame;
    f->line = node->line;
    emit(f, is_tail ? OP_TAIL_CALL : OP_CALL, base, node->count - 1, 0);
    if (!is_tail && base != target.slot)
        emit(f, OP_MOVE, target.slot, base, 0);
    return !is_tail;
}

/* ---- Forms that pass their target on ---- */

static void generate_if(struct function *f, const struct node *node, struct target target) {
    int32_t otherwise = NO_JUMP;
    int32_t end = NO_JUMP;
    branch(f, node->children[0], false, &otherwise);
    generate(f, node->children[1], target);
    if (!target.is_tail)
        emit_jump(f, &end);
    land(f, otherwise);
    generate(f, node->children[2], target);
    land(f, end);
}

static void generate_let(struct function *f, struct node *node, struct target target) {
    size_t first = f->registers;
    for (size_t i = 0; i < node->variable_count; i++)
        into_new_register(f, node->children[i]);
    if (node->kind == NODE_LOOP) {
        node->variable->loop = node;
        node->variable->loop_start = f->length;
    }
    for (size_t i = 0; i < node->variable_count; i++)
        bind(f, node->variables[i], first + i);
    generate(f, node->children[node->count - 1], target);
}

static bool defines_closure(const struct node *node) {
    return node->kind == NODE_DEFINE && node->children[0]->kind == NODE_LAMBDA;
}

/* All of a run of closures exist before any is filled. Returns its length. */
static size_t generate_closures(struct function *f, struct node *const *nodes, size_t most) {
    size_t count = 0;
    while (count < most && defines_closure(nodes[count]))
        count++;
    struct function **inner = tree_allocate(count, sizeof(struct function *));
    size_t *slots = tree_allocate(count, sizeof *slots);
    for (size_t i = 0; i < count; i++) {
        const struct variable *variable = nodes[i]->variable;
        slots[i] = variable->is_boxed ? new_register(f) : variable->slot;
        inner[i] = generate_lambda(f, nodes[i]->children[0], slots[i]);
    }
    for (size_t i = 0; i < count; i++)
        capture(f, inner[i], slots[i]);
    for (size_t i = 0; i < count; i++)
        if (nodes[i]->variable->is_boxed)
            emit(f, OP_SET_BOX, nodes[i]->variable->slot, slots[i], 0);
    return count;
}

static void generate_sequence(struct function *f, const struct node *node, struct target target) {
    for (size_t i = 0; i < node->variable_count; i++) {
        size_t slot = new_register(f);
        if (node->variables[i]->is_boxed)
            emit_with_word(f, OP_CONSTANT, slot, 0, 0, UNDEFINED);
        bind(f, node->variables[i], slot);
    }
    size_t registers = f->registers;
    for (size_t i = 0; i + 1 < node->count; f->registers = registers) {
        if (defines_closure(node->children[i]))
            i += generate_closures(f, node->children + i, node->count - i);
        else
            generate(f, node->children[i++], (struct target){new_register(f), .is_unused = true});
    }
    generate(f, node->children[node->count - 1], target);
}

/* ---- Everything ---- */

static void generate_assignment(struct function *f, const struct node *node, struct target target) {
    struct variable *variable = node->variable;
    if (variable && !variable->is_boxed) {
        generate(f, node->children[0], (struct target){.slot = variable->slot});
    } else {
        size_t new_value = operand(f, node->children[0]);
        size_t box = new_register(f);
        f->line = node->line;
        if (!variable && node->must_exist)
            emit_with_word(f, OP_GLOBAL, box, 0, 0, node->datum);
        if (!variable)
            emit_with_word(f, OP_CONSTANT, box, 0, 0, node->datum);
        emit(f, OP_SET_BOX, variable ? holder_of(f, variable, box) : box, new_value, 0);
    }
    if (!target.is_unused)
        emit_with_word(f, OP_CONSTANT, target.slot, 0, 0, UNSPECIFIED);
}

static void generate_local(struct function *f, struct variable *variable, struct target *target) {
    size_t holder = holder_of(f, variable, target->slot);
    if (variable->is_boxed)
        emit_with_word(f, OP_UNBOX, target->slot, holder, 0,
                       IMMEDIATE(IMMEDIATE_SYMBOL, symbol_of(variable->name)));
    else if (target->is_tail)
        target->slot = holder;
    else if (holder != target->slot)
        emit(f, OP_MOVE, target->slot, holder, 0);
}

static void generate(struct function *f, struct node *node, struct target target) {
    size_t registers = f->registers;
    bool needs_return = target.is_tail;
    f->line = node->line;
    switch (node->kind) {
    case NODE_CONSTANT:
    case NODE_GLOBAL:
        if (node->kind == NODE_GLOBAL || !target.is_unused)
            emit_with_word(f, node->kind == NODE_GLOBAL ? OP_GLOBAL : OP_CONSTANT, target.slot, 0,
                           0, node->datum);
        break;
    case NODE_LOCAL:
        generate_local(f, node->variable, &target);
        break;
    case NODE_SET_LOCAL:
    case NODE_SET_GLOBAL:
    case NODE_DEFINE:
        generate_assignment(f, node, target);
        break;
    case NODE_LAMBDA:
        capture(f, generate_lambda(f, node, target.slot), target.slot);
        break;
    case NODE_PRIMITIVE:
        generate_primitive(f, node, target);
        break;
    case NODE_CALL:
        needs_return &= generate_call(f, node, target);
        break;
    case NODE_IF:
        generate_if(f, node, target);
        needs_return = false;
        break;
    case NODE_LET:
    case NODE_LOOP:
        generate_let(f, node, target);
        needs_return = false;
        break;
    case NODE_SEQUENCE:
    case NODE_BODY:
        generate_sequence(f, node, target);
        needs_return = false;
        break;
    }
    if (needs_return)
        emit(f, OP_RETURN, target.slot, 0, 0);
    f->registers = registers;
}

value compile(value form) {
    tree_free_all();
    struct node *tree = tree_of(form);
    peeks_mark(tree);
    const struct code *code = generate_lambda(NULL, tree, 0)->code;
    return new_filled(TYPE_CLOSURE, 1, foreign(code));
}
