#include "vm/compiler/expander.h"

#include "vm/data/notation.h"
#include "vm/data/symbols.h"

#include <stdarg.h>

#define FOR_EACH_ITEM(item, list)                                                                  \
    for (value item##_rest = (list), item;                                                         \
         is_pair(item##_rest) && ((item) = car(item##_rest), true);                                \
         item##_rest = cdr(item##_rest))

static value fill(value template, va_list *arguments) {
    if (is_named(template, "~"))
        return va_arg(*arguments, value);
    if (is_identifier(template))
        return IMMEDIATE(IMMEDIATE_ALIAS, symbol_of(template));
    if (!is_pair(template))
        return template;
    value first = fill(car(template), arguments);
    return cons(first, fill(cdr(template), arguments));
}

value from_template(const char *text, ...) {
    value template = read_datum(port_new(NULL, string_from(text), true), FALSE);
    va_list arguments;
    va_start(arguments, text);
    value filled = fill(template, &arguments);
    va_end(arguments);
    return filled;
}

void bad_syntax(value form) {
    fail_with(form, "bad syntax:");
}

void expect_list(value form, value part, intptr_t least, intptr_t most) {
    intptr_t length = list_length(part);
    if (length < least || (most >= 0 && length > most))
        bad_syntax(form);
}

/* ---- Binding forms ---- */

/* Item `index` of each binding, or its first where it is too short for that. */
static value column(value form, value bindings, intptr_t index, intptr_t most) {
    struct builder items = {0};
    expect_list(form, bindings, 0, -1);
    FOR_EACH_ITEM (binding, bindings) {
        expect_list(form, binding, 2, most);
        for (intptr_t i = list_length(binding) > index ? index : 0; i; i--)
            binding = cdr(binding);
        builder_add(&items, car(binding));
    }
    return builder_finish(&items, NIL);
}

static value expand_let(value form) {
    value name = second(form);
    if (!is_identifier(name))
        return from_template("((lambda ~ . ~) . ~)", column(form, name, 0, 2), after_second(form),
                             column(form, name, 1, 2));
    expect_list(form, form, 4, -1);
    value bindings = second(cdr(form));
    return from_template("(%loop ~ (lambda ~ . ~) . ~)", second(form), column(form, bindings, 0, 2),
                         after_second(cdr(form)), column(form, bindings, 1, 2));
}

static value expand_let_star(value form) {
    value bindings = second(form);
    expect_list(form, bindings, 0, -1);
    if (bindings == NIL || cdr(bindings) == NIL)
        return from_template("(let . ~)", cdr(form));
    return from_template("(let (~) (let* ~ . ~))", car(bindings), cdr(bindings),
                         after_second(form));
}

static value expand_letrec(value form) {
    struct builder body = {0};
    column(form, second(form), 0, 2);
    FOR_EACH_ITEM (binding, second(form))
        builder_add(&body, from_template("(define . ~)", binding));
    return from_template(
        "(let () . ~)", builder_finish(&body, from_template("((let () . ~))", after_second(form))));
}

static value expand_do(value form) {
    value ending = second(cdr(form));
    expect_list(form, ending, 1, -1);
    return from_template("(%loop again (lambda ~ (if ~ (begin (if #f #f) . ~) (begin (begin #f . "
                         "~) (again . ~)))) . ~)",
                         column(form, second(form), 0, 3), car(ending), cdr(ending),
                         after_second(cdr(form)), column(form, second(form), 2, 3),
                         column(form, second(form), 1, 3));
}

static value expand_receive(value form) {
    return from_template("(call-with-values (lambda () ~) (lambda ~ . ~))", second(cdr(form)),
                         second(form), after_second(cdr(form)));
}

/* Each later expression is wrapped up before this binding can hide anything from it. */
static value expand_let_values(value form) {
    value bindings = second(form);
    column(form, bindings, 0, 2);
    if (bindings == NIL)
        return from_template("(let . ~)", cdr(form));
    if (is_named(car(form), "let*-values") || cdr(bindings) == NIL)
        return from_template("(receive ~ ~ (let*-values ~ . ~))", car(car(bindings)),
                             second(car(bindings)), cdr(bindings), after_second(form));
    struct builder thunks = {0};
    struct builder calls = {0};
    FOR_EACH_ITEM (binding, bindings) {
        builder_add(&thunks, from_template("(lambda () ~)", second(binding)));
        builder_add(
            &calls,
            from_template("(~ ((let ((thunk (car thunks))) (set! thunks (cdr thunks)) thunk)))",
                          car(binding)));
    }
    return from_template("(let ((thunks (list . ~))) (let*-values ~ . ~))",
                         builder_finish(&thunks, NIL), builder_finish(&calls, NIL),
                         after_second(form));
}

static value expand_define_values(value form) {
    struct builder definitions = {0};
    struct builder names = {0};
    value formals = second(form);
    for (; is_pair(formals); formals = cdr(formals))
        builder_add(&names, car(formals));
    value all = builder_finish(&names, formals == NIL ? NIL : cons(formals, NIL));
    if (all == NIL)
        return from_template("(begin . ~)", after_second(form));
    builder_add(&definitions, from_template("(define ~ (receive ~ ~ (list . ~)))", car(all),
                                            second(form), second(cdr(form)), all));
    intptr_t index = 1;
    FOR_EACH_ITEM (name, cdr(all))
        builder_add(&definitions,
                    from_template("(define ~ (list-ref ~ ~))", name, car(all), fixnum(index++)));
    return from_template(
        "(begin . ~)",
        builder_finish(&definitions, from_template("((set! ~ (car ~)))", car(all), car(all))));
}

static value expand_case_lambda(value form) {
    struct builder clauses = {0};
    FOR_EACH_ITEM (clause, cdr(form))
        builder_add(&clauses, from_template("(lambda . ~)", clause));
    return from_template("(%case-lambda . ~)", builder_finish(&clauses, NIL));
}

static value expand_parameterize(value form) {
    return from_template("(%parameterize (list . ~) (list . ~) (lambda () . ~))",
                         column(form, second(form), 0, 2), column(form, second(form), 1, 2),
                         after_second(form));
}

/* ---- Conditionals ---- */

static value expand_and(value form) {
    if (cdr(form) == NIL || after_second(form) == NIL)
        return cdr(form) == NIL ? TRUE : second(form);
    return from_template("(if ~ (and . ~) #f)", second(form), after_second(form));
}

static value expand_or(value form) {
    if (cdr(form) == NIL || after_second(form) == NIL)
        return cdr(form) == NIL ? FALSE : second(form);
    return from_template("(let ((first ~)) (if first first (or . ~)))", second(form),
                         after_second(form));
}

static value expand_when(value form) {
    return from_template(is_named(car(form), "when") ? "(if ~ (begin . ~))"
                                                     : "(if (not ~) (begin . ~))",
                         second(form), after_second(form));
}

static bool has_arrow(value form, value clause) {
    bool has = is_pair(cdr(clause)) && is_named(second(clause), "=>");
    expect_list(form, clause, has ? 3 : 1, has ? 3 : -1);
    return has;
}

static value expand_cond(value form) {
    if (cdr(form) == NIL)
        return from_template("(if #f #f)");
    value clause = second(form);
    expect_list(form, clause, 1, -1);
    if (is_named(car(clause), "else"))
        return from_template("(let () . ~)", cdr(clause));
    if (has_arrow(form, clause))
        return from_template("(let ((test ~)) (if test (~ test) (cond . ~)))", car(clause),
                             second(cdr(clause)), after_second(form));
    if (cdr(clause) == NIL)
        return from_template("(or ~ (cond . ~))", car(clause), after_second(form));
    return from_template("(if ~ (let () . ~) (cond . ~))", car(clause), cdr(clause),
                         after_second(form));
}

static value expand_case(value form) {
    struct builder clauses = {0};
    FOR_EACH_ITEM (clause, after_second(form)) {
        expect_list(form, clause, 2, -1);
        value body =
            has_arrow(form, clause) ? from_template("((~ key))", second(cdr(clause))) : cdr(clause);
        builder_add(&clauses, cons(is_named(car(clause), "else")
                                       ? car(clause)
                                       : from_template("(memv key '~)", car(clause)),
                                   body));
    }
    return from_template("(let ((key ~)) (cond . ~))", second(form), builder_finish(&clauses, NIL));
}

/* As in Guile, the tests run where the error was raised. Each gives a thunk for its clause. */
static value expand_guard(value form) {
    struct builder clauses = {0};
    expect_list(form, second(form), 1, -1);
    FOR_EACH_ITEM (clause, cdr(second(form))) {
        expect_list(form, clause, 1, -1);
        value body = has_arrow(form, clause) ? from_template("((~ found))", second(cdr(clause)))
                                             : cdr(clause);
        builder_add(&clauses, from_template("(~ => (lambda (found) (lambda () . ~)))",
                                            is_named(car(clause), "else") ? TRUE : car(clause),
                                            body == NIL ? from_template("(found)") : body));
    }
    return from_template("(%guard (lambda (~) (cond . ~)) (lambda () . ~))", car(second(form)),
                         builder_finish(&clauses, from_template("((else #f))")),
                         after_second(form));
}

/* ---- The rest ---- */

static bool is_tagged(value datum, const char *tag) {
    return is_pair(datum) && is_named(car(datum), tag) && list_length(datum) == 2;
}

/* Only the head is rewritten here. The rest waits as (%quasiquote datum level). */
static value expand_quasiquote(value form) {
    value datum = second(form);
    intptr_t level = after_second(form) != NIL && is_fixnum(second(cdr(form)))
                         ? fixnum_of(second(cdr(form)))
                         : 0;
    if (is_object(datum, TYPE_VECTOR))
        return from_template("(list->vector (%quasiquote ~ ~))",
                             list_from(fields_of(datum), length_of(datum), NIL), fixnum(level));
    if (!is_pair(datum))
        return from_template("'~", datum);
    if (!level && is_tagged(datum, "unquote"))
        return second(datum);
    if (!level && is_tagged(car(datum), "unquote-splicing"))
        return cdr(datum) == NIL
                   ? second(car(datum))
                   : from_template("(append ~ (%quasiquote ~ 0))", second(car(datum)), cdr(datum));
    intptr_t change =
        is_tagged(datum, "quasiquote") -
        (level && (is_tagged(datum, "unquote") || is_tagged(datum, "unquote-splicing")));
    return from_template("(cons (%quasiquote ~ ~) (%quasiquote ~ ~))", car(datum), fixnum(level),
                         cdr(datum), fixnum(level + change));
}

static bool contains(value list, value wanted) {
    FOR_EACH_ITEM (item, list)
        if (item == wanted)
            return true;
    return false;
}

/* The procedures hold the type in a variable of their own, which the program cannot assign. */
static value expand_record_type(value form) {
    value type = second(form);
    value constructor = second(cdr(form));
    value fields = after_second(after_second(form));
    value names = column(form, fields, 0, 3);
    if (is_identifier(constructor))
        constructor = cons(constructor, names);
    expect_list(form, constructor, 1, -1);
    FOR_EACH_ITEM (name, cdr(constructor))
        if (!contains(names, name))
            fail_with(name, "define-record-type: there is no field");
    struct builder body = {0};
    struct builder initial = {0};
    builder_add(&body, from_template("(define ~ (%record-type '~))", type, cons(type, names)));
    builder_add(
        &body, from_template("(define ~ (let ((type ~)) (lambda (object) (%record? object type))))",
                             second(after_second(form)), type));
    intptr_t index = 1;
    FOR_EACH_ITEM (field, fields) {
        builder_add(&initial, contains(cdr(constructor), car(field)) ? car(field) : FALSE);
        builder_add(&body,
                    from_template(
                        "(define ~ (let ((type ~)) (%inner (record) (%record-ref record type ~))))",
                        second(field), type, fixnum(index)));
        FOR_EACH_ITEM (modifier, after_second(field))
            builder_add(&body, from_template("(define ~ (let ((type ~)) (%inner (record new) "
                                             "(%record-set! record type ~ new))))",
                                             modifier, type, fixnum(index)));
        index++;
    }
    builder_add(&body, from_template("(define ~ (let ((type ~)) (lambda ~ (%record type . ~))))",
                                     car(constructor), type, cdr(constructor),
                                     builder_finish(&initial, NIL)));
    return from_template("(begin . ~)", builder_finish(&body, NIL));
}

static value expand_with_epoch(value form) {
    if (!is_named(second(form), "#:name"))
        return from_template("(call-with-epoch \"with-epoch\" (lambda () . ~))", cdr(form));
    expect_list(form, form, 4, -1);
    return from_template("(call-with-epoch ~ (lambda () . ~))", second(cdr(form)),
                         after_second(cdr(form)));
}

static value expand_with_mutex(value form) {
    return from_template("(%with-mutex ~ (lambda () . ~))", second(form), after_second(form));
}

static value expand_delay(value form) {
    return from_template(is_named(car(form), "delay") ? "(%lazy (lambda () (%eager ~)))"
                                                      : "(%lazy (lambda () ~))",
                         second(form));
}

/* Everything is built in. */
static value expand_import(value form) {
    (void)form;
    return from_template("(begin)");
}

static value refuse_macro(value form) {
    fail_with(UNDEFINED, "%s: macros are not supported", symbol_of(car(form))->name);
}

value expand_once(value form) {
    static const struct {
        const char *keyword;
        intptr_t least, most; /* items, with the keyword */
        value (*expand)(value form);
    } forms[] = {{"let", 3, -1, expand_let},
                 {"let*", 3, -1, expand_let_star},
                 {"letrec", 3, -1, expand_letrec},
                 {"letrec*", 3, -1, expand_letrec},
                 {"do", 3, -1, expand_do},
                 {"receive", 4, -1, expand_receive},
                 {"let-values", 3, -1, expand_let_values},
                 {"let*-values", 3, -1, expand_let_values},
                 {"define-values", 3, 3, expand_define_values},
                 {"case-lambda", 2, -1, expand_case_lambda},
                 {"parameterize", 3, -1, expand_parameterize},
                 {"and", 1, -1, expand_and},
                 {"or", 1, -1, expand_or},
                 {"when", 3, -1, expand_when},
                 {"unless", 3, -1, expand_when},
                 {"cond", 1, -1, expand_cond},
                 {"case", 2, -1, expand_case},
                 {"guard", 3, -1, expand_guard},
                 {"quasiquote", 2, 2, expand_quasiquote},
                 {"%quasiquote", 3, 3, expand_quasiquote},
                 {"define-record-type", 4, -1, expand_record_type},
                 {"with-epoch", 2, -1, expand_with_epoch},
                 {"with-mutex", 3, -1, expand_with_mutex},
                 {"delay", 2, 2, expand_delay},
                 {"delay-force", 2, 2, expand_delay},
                 {"import", 1, -1, expand_import},
                 {"use-modules", 1, -1, expand_import},
                 {"define-syntax", 1, -1, refuse_macro},
                 {"let-syntax", 1, -1, refuse_macro},
                 {"letrec-syntax", 1, -1, refuse_macro}};
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (is_named(car(form), forms[i].keyword)) {
            expect_list(form, form, forms[i].least, forms[i].most);
            return forms[i].expand(form);
        }
    return UNDEFINED;
}
