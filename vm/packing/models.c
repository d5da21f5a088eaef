#include "vm/packing/models.h"

#include "vm/data/symbols.h"
#include "vm/machine/primitive.h"

/* A model is a term for each argument, a colon, and one for the result. A * repeats the term
 * before.
 *
 *   a b c  a variable       [x]  a vector of x     {xy}    a pair          !x  is changed
 *   _      goes nowhere     (x)  a list of x       <xy:z>  a procedure     =x  is compared
 *
 * A procedure that has none, or only "=:", or is called in another way, is unknown. Its hazards
 * still count, so each that changes a vector or a string, or tests identity, must be here. */
static const struct {
    const char *names, *model;
} models[] = {{" vector-set! ", "![a]_a:_"},
              {" vector-fill! ", "![a]a_*:_"},
              {" vector-copy! ", "![a]_[a]_*:_"},
              {" string-set! string-fill! string-copy! ", "!a_*:_"},
              {" eq? eqv? ", "=a=b:_"},
              {" memq memv ", "=a(=b):(b)"},
              {" assq assv ", "=a({=bc}):{bc}"},
              {" hashq-ref hashq-set! hashq-remove! hashq-get-handle hashq-create-handle! "
               "hashv-ref hashv-set! "
               "hashv-remove! hashv-get-handle hashv-create-handle! ",
               "=:"},
              {" vector-ref ", "[a]_:a"},
              {" make-vector ", "_a*:[a]"},
              {" vector ", "a*:[a]"},
              {" vector-copy ", "[a]_*:[a]"},
              {" vector-append ", "[a]*:[a]"},
              {" vector->list ", "[a]_*:(a)"},
              {" list->vector ", "(a):[a]"},
              {" vector-map ", "<a:b>[a]:[b]"},
              {" vector-for-each ", "<a:b>[a]:_"},
              {" cons ", "ab:{ab}"},
              {" car ", "{ab}:a"},
              {" cdr ", "{ab}:b"},
              {" set-car! ", "{ab}a:_"},
              {" set-cdr! ", "{ab}b:_"},
              {" list ", "a*:(a)"},
              {" reverse ", "(a):(a)"},
              {" append ", "(a)*:(a)"},
              {" list-ref ", "(a)_:a"},
              {" list-tabulate ", "_<_:a>:(a)"},
              {" map ", "<a:b>(a):(b)"},
              {" for-each ", "<a:b>(a):_"},
              {" filter remove ", "<a:b>(a):(a)"},
              {" fold fold-right ", "<ab:b>b(a):b"},
              {" call-with-epoch ", "_<:a>:a"},
              {" identity cache abs min max ", "a*:a"},
              {" not length vector-length display write newline square 1+ 1- exact->inexact "
               "inexact->exact %record-type ",
               "_*:_"}};

struct instance {
    struct use use;
    struct class *variables[3];
    const char *at;
};

static bool is_among(const char *name, const char *names) {
    size_t length = strlen(name);
    for (const char *at = names; length && (at = strstr(at + 1, name));)
        if (at[-1] == ' ' && at[length] == ' ')
            return true;
    return false;
}

/* Other predicates, and primitives of numbers, characters and strings, keep nothing. */
static const char *model_for(const char *name) {
    for (size_t i = 0; i < COUNT_OF(models); i++)
        if (is_among(name, models[i].names))
            return models[i].model;
    value procedure = symbol_system_value(name);
    const char *signature =
        is_immediate(procedure, IMMEDIATE_PRIMITIVE) ? primitive_of(procedure)->signature : ".";
    return !signature[strspn(signature, "ikncsyb/*")] || name[strlen(name) - 1] == '?' ? "_*:_"
                                                                                       : NULL;
}

bool models_changes(const char *name) {
    const char *model = model_for(name);
    return model && *model == '!';
}

static struct hazard hazard_of(struct use use) {
    return (struct hazard){use.name, use.line};
}

/* Makes the class fit the term that comes next. */
static void match(struct instance *instance, struct class *objects) {
    char letter = *instance->at++;
    if (letter == '!' || letter == '=') {
        if (letter == '=' || !instance->use.is_building)
            class_add_hazard(objects, letter == '!' ? HAZARD_CHANGED : HAZARD_COMPARED,
                             hazard_of(instance->use));
        match(instance, objects);
    } else if (letter >= 'a' && letter <= 'c') {
        struct class **variable = &instance->variables[letter - 'a'];
        *variable = *variable ? class_join(*variable, objects) : objects;
    } else if (letter == '<') {
        for (size_t i = 0; *instance->at != ':'; i++)
            match(instance, class_part(objects, PART_PARAMETER + 2 * i));
        instance->at++;
        match(instance, class_part(objects, PART_RESULT));
        instance->at++;
    } else if (letter != '_') {
        match(instance, class_part(objects, letter == '[' ? PART_ITEM : PART_CAR));
        if (letter == '(')
            class_join(objects, class_part(objects, PART_CDR));
        else if (letter == '{')
            match(instance, class_part(objects, PART_CDR));
        instance->at++;
    }
}

static const char *after_term(const char *at) {
    at += strspn(at, "!=");
    for (int depth = 0;; at++) {
        depth += (strchr("[({<", *at) != NULL) - (strchr("])}>", *at) != NULL);
        if (!depth)
            return at + 1;
    }
}

static bool takes(const char *model, size_t count) {
    for (const char *at = model; *at != ':'; count--) {
        at = after_term(at);
        if (*at == '*')
            return true;
        if (!count)
            return false;
    }
    return !count;
}

struct class *models_procedure(struct use use) {
    const char *model = model_for(use.name);
    if (model && strcmp(model, "_*:_") == 0)
        return class_new();
    if (model && strchr(model, '!'))
        class_add_hazard(class_unknown(), HAZARD_CHANGED, hazard_of(use));
    if (model && strchr(model, '='))
        class_add_hazard(class_unknown(), HAZARD_COMPARED, hazard_of(use));
    if (strcmp(use.name, "error-object-irritants") == 0) /* any primitive may fail of any value */
        class_leak_everything();
    return class_unknown();
}

struct class *models_call(struct use use, struct class *const *arguments, size_t count) {
    const char *model = model_for(use.name);
    if (!model || strcmp(model, "=:") == 0 || !takes(model, count)) {
        for (size_t i = 0; i < count; i++)
            class_join(arguments[i], class_unknown());
        return models_procedure(use);
    }
    struct instance instance = {use, .at = model};
    for (size_t i = 0; i < count; i++) {
        const char *term = instance.at;
        match(&instance, arguments[i]);
        if (*instance.at == '*')
            instance.at = term;
    }
    if (*instance.at != ':')
        instance.at = after_term(instance.at) + 1;
    instance.at++;
    struct class *result = class_new();
    match(&instance, result);
    for (size_t i = 0; i < count && is_among(use.name, " list->vector reverse append "); i++)
        class_note_copy(arguments[i], result);
    bool returns_a_tail = count && is_among(use.name, " append memq memv ");
    return returns_a_tail ? class_join(result, arguments[count - 1]) : result;
}
