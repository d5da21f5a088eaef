/* The instructions are described in bytecode.h. One that stands for a primitive does the common
 * case itself, and leaves the others and every error to that primitive. */
#include "vm/machine/arithmetic.h"
#include "vm/machine/machine.h"
#include "vm/machine/primitive.h"
#include "vm/memory/packed.h"

#define A r[now.a]
#define B r[now.b]
#define C r[now.c]

#define AS_LABEL(name) &&do_##name,
#define NEXT                                                                                       \
    do {                                                                                           \
        now = *next++;                                                                             \
        goto *labels[now.op];                                                                      \
    } while (0)

/* Before anything that can fail. */
#define SAVE (self->next = next)

#define BY_PRIMITIVE(name, ...)                                                                    \
    (SAVE,                                                                                         \
     primitive_call_named(name, (const value[]){__VA_ARGS__}, COUNT_OF(((value[]){__VA_ARGS__}))))

#define BRANCH(test)                                                                               \
    if ((test) == now.d)                                                                           \
        next += next->offset;                                                                      \
    next++;                                                                                        \
    NEXT

#define COMPARE(relation, name)                                                                    \
    BRANCH(likely(is_fixnum(B &C)) ? (intptr_t)B relation(intptr_t) C                              \
                                   : (SAVE, order_of(B, C, name) relation 0))

/* `overflows` works on tagged fixnums. */
#define ARITHMETIC(operator, name, overflows)                                                      \
    if (likely(is_fixnum(B & C)) && likely(!(overflows)))                                          \
        A = (value)exact | 1;                                                                      \
    else                                                                                           \
        A = are_inexact(B, C) ? (SAVE, flonum(real_of(B) operator real_of(C)))                     \
                              : BY_PRIMITIVE(name, B, C);                                          \
    NEXT

static inline bool are_inexact(value a, value b) {
    return is_flonum(a) ? is_flonum(b) || is_fixnum(b) : is_fixnum(a) && is_flonum(b);
}

static inline double order_of(value a, value b, const char *name) {
    if (!are_inexact(a, b))
        primitive_call_named(name, (const value[]){a, b}, 2);
    return number_order(a, b);
}

static inline bool has_index(value object, enum type type, value index) {
    return is_object(object, type) && is_fixnum(index) &&
           (size_t)fixnum_of(index) < length_of(object);
}

static inline bool has_packed_index(value vector, value index) {
    return is_packed_vector(vector) && is_fixnum(index) &&
           (size_t)fixnum_of(index) < packed_length(vector);
}

static inline value record_field(value record, value type, uint8_t index, bool is_peek) {
    if (is_object(record, TYPE_RECORD) && likely(fields_of(record)[0] == type))
        return fields_of(record)[index];
    if (likely(is_packed(record) && shape_of(record)->type == type))
        return packed_field(record, index, is_peek);
    return primitive_call_named("%record-ref", (const value[]){record, type, fixnum(index)}, 3);
}

static inline value defined(value contents, value name) {
    if (unlikely(contents == UNDEFINED))
        fail_with(name, "unbound variable:");
    return contents;
}

static inline void extend_stack(struct machine *self, value *top) {
    stack_set_top(&self->stack, top);
    if (unlikely(top > self->stack.high_water))
        machine_check_depth();
}

/* For a closure with a rest list, or the wrong number of arguments. Returns their new number. */
static size_t gather_rest(struct machine *self, const struct code *code, value *arguments,
                          size_t count) {
    if (count < code->required || !code->has_rest)
        fail_with(UNDEFINED, "%s: expected %s%zu argument%s, but got %zu", code->name,
                  code->has_rest ? "at least " : "", code->required, code->required == 1 ? "" : "s",
                  count);
    if (arguments + count >= self->stack.top)
        extend_stack(self, arguments + count + 1);
    arguments[code->required] = list_from(arguments + code->required, count - code->required, NIL);
    return code->required + 1;
}

static value call_non_closure(value procedure, const value *arguments, size_t count) {
    if (!is_immediate(procedure, IMMEDIATE_PRIMITIVE))
        fail_with(procedure, "not a procedure:");
    return primitive_call(primitive_of(procedure), arguments, count);
}

/* Lays out a call above the current frame, and counts its arguments. */
static size_t spread(struct machine *self, value procedure, value list) {
    intptr_t count = list_length(list);
    if (count < 0)
        fail_with(list, "apply: the last argument must be a list, not");
    value *at = self->stack.top;
    extend_stack(self, at + 1);
    *at++ = procedure;
    for (intptr_t i = 0; i < count; i++, list = is_pair(list) ? cdr(list) : list) {
        extend_stack(self, at + 1);
        *at++ = is_pair(list) ? car(list) : FALSE;
    }
    return (size_t)count;
}

/* NOLINTNEXTLINE(readability-function-size): the dispatch must be one function */
void interpret(struct machine *self) {
    static const void *const labels[] = {OPCODES(AS_LABEL)};
    value *r = self->frame;
    const union instruction *next = self->next;
    union instruction now;
    intptr_t exact;
    value result;
    value *arguments; /* of a call, with its procedure just before */
    size_t count;
    const struct code *code;
    NEXT;

    /* clang-format off */
do_MOVE:       A = B; NEXT;
do_CONSTANT:   A = next++->word; NEXT;
do_GLOBAL:     result = next++->word; SAVE; A = defined(fields_of(result)[0], fields_of(result)[1]); NEXT;
do_FREE:       A = fields_of(r[FRAME_PROCEDURE])[1 + now.b]; NEXT;
do_BOX:        SAVE; A = new_box(A); NEXT;
do_UNBOX:      result = next++->word; SAVE; A = defined(fields_of(B)[0], result); NEXT;
do_SET_BOX:    set_field(A, 0, B); NEXT;
do_CAPTURE:    set_field(A, 1U + now.b, C); NEXT;
do_LOOP:       collector_poll(); next += now.offset; NEXT;
do_JUMP:       next += now.offset; NEXT;
do_PRIMITIVE:  result = next++->word; SAVE; A = primitive_call(primitive_of(result), &C, now.b); NEXT;

do_IF_TRUE:     BRANCH(B != FALSE);
do_IF_NULL:     BRANCH(B == NIL);
do_IF_PAIR:     BRANCH(is_pair(B));
do_IF_EQ:       BRANCH(B == C);
do_IF_EQUAL:    COMPARE(==, "=");
do_IF_LESS:     COMPARE(<, "<");
do_IF_GREATER:  COMPARE(>, ">");
do_IF_AT_MOST:  COMPARE(<=, "<=");
do_IF_AT_LEAST: COMPARE(>=, ">=");

do_ADD:        ARITHMETIC(+, "+", __builtin_add_overflow((intptr_t)B - 1, (intptr_t)C, &exact));
do_SUBTRACT:   ARITHMETIC(-, "-", __builtin_sub_overflow((intptr_t)B, (intptr_t)C, &exact));
do_MULTIPLY:   ARITHMETIC(*, "*", __builtin_mul_overflow((intptr_t)B - 1, fixnum_of(C), &exact));
do_CONS:       SAVE; A = cons(B, C); NEXT;
do_CAR:        A = likely(is_pair(B)) ? car(B) : BY_PRIMITIVE("car", B); NEXT;
do_CDR:        A = likely(is_pair(B)) ? cdr(B) : BY_PRIMITIVE("cdr", B); NEXT;
do_RECORD:     SAVE; A = new_from(TYPE_RECORD, &C, now.b); NEXT;
do_FRAME:      A = fixnum(r - self->stack.base); NEXT;
    /* clang-format on */

do_DIVIDE:
    SAVE;
    A = are_inexact(B, C) && C != fixnum(0) ? flonum(real_of(B) / real_of(C))
                                            : primitive_call_named("/", (const value[]){B, C}, 2);
    NEXT;
do_ADD_SMALL:
    if (likely(is_fixnum(B) && !__builtin_add_overflow((intptr_t)B, 2 * (int16_t)now.c, &exact)))
        A = (value)exact;
    else
        A = is_flonum(B) ? (SAVE, flonum(flonum_of(B) + (int16_t)now.c))
                         : BY_PRIMITIVE(now.d ? "-" : "+", B,
                                        fixnum(now.d ? -(int16_t)now.c : (int16_t)now.c));
    NEXT;
do_LENGTH:
    A = is_vector(B) ? fixnum((intptr_t)(is_packed(B) ? packed_length(B) : length_of(B)))
                     : BY_PRIMITIVE("vector-length", B);
    NEXT;
do_VECTOR_REF:
do_PEEK_ITEM:
    if (likely(has_index(B, TYPE_VECTOR, C)))
        A = fields_of(B)[fixnum_of(C)];
    else if (likely(has_packed_index(B, C)))
        A = (SAVE, packed_item(B, (size_t)fixnum_of(C), now.op == OP_PEEK_ITEM));
    else
        A = BY_PRIMITIVE("vector-ref", B, C);
    NEXT;
do_STRING_REF:
    A = likely(has_index(B, TYPE_STRING, C)) ? character(characters_of(B)[fixnum_of(C)])
                                             : BY_PRIMITIVE("string-ref", B, C);
    NEXT;
do_VECTOR_SET:
    if (likely(has_index(A, TYPE_VECTOR, B)))
        set_field(A, (size_t)fixnum_of(B), C);
    else
        BY_PRIMITIVE("vector-set!", A, B, C);
    NEXT;
do_RECORD_REF:
    SAVE;
    A = record_field(B, C, now.d, false);
    NEXT;
do_ACCESS:
    result = next++->word;
    SAVE;
    A = record_field(B, defined(fields_of(result)[0], fields_of(result)[1]), now.d, now.c);
    NEXT;
do_CLOSURE:
    SAVE;
    A = result = new_object(TYPE_CLOSURE, 1U + now.b);
    fields_of(result)[0] = next++->word;
    NEXT;

do_CALL:
    SAVE;
    arguments = &A + FRAME_HEADER;
    if (unlikely(!is_object(arguments[FRAME_PROCEDURE], TYPE_CLOSURE))) {
        A = call_non_closure(arguments[FRAME_PROCEDURE], arguments, now.b);
        NEXT;
    }
    code = code_of(arguments[FRAME_PROCEDURE]);
    if (unlikely(now.b != code->required || code->has_rest))
        gather_rest(self, code, arguments, now.b);
    arguments[FRAME_RETURN] = foreign(next);
    self->frame = r = arguments;
enter:
    next = code->instructions;
    stack_set_top(&self->stack, r + code->frame_size);
    if (unlikely(r + code->frame_size > self->stack.high_water)) {
        SAVE;
        machine_check_depth();
    }
    collector_poll();
    NEXT;

do_APPLY:
    SAVE;
    arguments = self->stack.top + 1;
    count = spread(self, B, C);
    goto tail_call;
do_TAIL_CALL:
    SAVE;
    arguments = &A + FRAME_HEADER;
    count = now.b;
tail_call:
    if (unlikely(!is_object(arguments[FRAME_PROCEDURE], TYPE_CLOSURE))) {
        result = call_non_closure(arguments[FRAME_PROCEDURE], arguments, count);
        goto leave;
    }
    code = code_of(arguments[FRAME_PROCEDURE]);
    if (unlikely(count != code->required || code->has_rest))
        count = gather_rest(self, code, arguments, count);
    for (ptrdiff_t i = FRAME_PROCEDURE; i < (ptrdiff_t)count; i++)
        STORE_RELAXED(r[i], arguments[i]); /* whole words, which memmove does not promise */
    goto enter;

do_RETURN_FROM:
    result = C;
    r = self->stack.base + fixnum_of(B);
    r[FRAME_PROCEDURE] = result;
    self->frame = NULL; /* it is gone, and an allocation may ask where it is */
    stack_set_top(&self->stack, r);
    machine_recover();
    result = r[FRAME_PROCEDURE];
    goto leave;
do_RETURN:
    result = A;
leave:
    next = foreign_of(r[FRAME_RETURN]);
    r[FRAME_RETURN] = result;
    self->frame = r -= next[-1].a + FRAME_HEADER;
    stack_set_top(&self->stack, r + next[-1].c);
    NEXT;

do_END_EPOCH:
do_HALT:
    SAVE;
}
