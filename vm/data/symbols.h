/* Symbols live outside the heap, for ever. Each names two global variables: the prelude's, and the
 * program's, so that a program cannot change what the prelude means. */
#pragma once

#include "vm/memory/objects.h"

struct symbol {
    value system_box, user_box;         /* pinned, or 0 until needed */
    bool is_redefined;                  /* by the program */
    value record_type_box, field_index; /* if it is known to name an accessor, and else 0 */
    struct symbol *next;
    char name[];
};

value symbol_named(const char *name);

static inline bool is_identifier(value v) {
    return is_immediate(v, IMMEDIATE_SYMBOL) || is_immediate(v, IMMEDIATE_ALIAS);
}

/* These take a symbol or its alias. */
static inline struct symbol *symbol_of(value identifier) {
    return (struct symbol *)(identifier >> 8);
}

static inline bool is_named(value v, const char *name) {
    return is_identifier(v) && strcmp(symbol_of(v)->name, name) == 0;
}

/* A box whose second field is the symbol. The program's starts with the prelude's value. */
value symbol_box(value identifier, bool is_system);

/* What the name means in the prelude, or UNDEFINED. */
value symbol_system_value(const char *name);
