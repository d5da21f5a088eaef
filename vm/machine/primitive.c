#include "vm/machine/primitive.h"

#include "vm/data/ports.h"
#include "vm/data/symbols.h"
#include "vm/memory/packed.h"

static THREAD_LOCAL const struct primitive *running;

/* NULL if the value fits the letter, and otherwise what it should have been. */
static const char *misfit(char letter, value v) {
    switch (letter) {
    case 'i':
        return is_fixnum(v) ? NULL : "an exact integer";
    case 'k':
        return is_fixnum(v) && fixnum_of(v) >= 0 ? NULL : "an exact integer from 0 up";
    case 'n':
        return is_fixnum(v) || is_flonum(v) ? NULL : "a number";
    case 'c':
        return is_immediate(v, IMMEDIATE_CHARACTER) ? NULL : "a character";
    case 's':
        return is_object(v, TYPE_STRING) ? NULL : "a string";
    case 'y':
        return is_immediate(v, IMMEDIATE_SYMBOL) ? NULL : "a symbol";
    case 'p':
        return is_pair(v) ? NULL : "a pair";
    case 'l':
        return list_length(v) >= 0 ? NULL : "a list";
    case 'v':
        return is_vector(v) ? NULL : "a vector";
    case 'w':
        return is_object(v, TYPE_VECTOR) ? NULL : "a vector";
    case 'b':
        return is_object(v, TYPE_BYTEVECTOR) ? NULL : "a bytevector";
    case 'h':
        return is_object(v, TYPE_TABLE) ? NULL : "a hash table";
    case '<':
        return is_object(v, TYPE_PORT) && fields_of(v)[PORT_IS_INPUT] == TRUE ? NULL
                                                                              : "an input port";
    case '>':
        return is_object(v, TYPE_PORT) && fields_of(v)[PORT_IS_INPUT] == FALSE ? NULL
                                                                               : "an output port";
    default:
        return NULL;
    }
}

/* The prelude's helpers have the name of what they serve, after a %. */
static const char *running_name(void) {
    return running->name + (running->name[0] == '%');
}

value primitive_call(const struct primitive *primitive, const value *arguments, size_t count) {
    const char *letter = primitive->signature;
    bool has_enough = false;
    running = primitive;
    for (size_t i = 0; i < count; i++) {
        if (*letter == '/') {
            has_enough = true;
            letter++;
        }
        if (!*letter)
            fail_with(UNDEFINED, "%s: too many arguments (%zu)", running_name(), count);
        const char *expected = *letter == '.' ? NULL : misfit(*letter, arguments[i]);
        if (unlikely(expected))
            fail_with(arguments[i], "%s: argument %zu must be %s, not", running_name(), i + 1,
                      expected);
        letter += letter[1] != '*';
    }
    if (!has_enough && *letter && *letter != '/')
        fail_with(UNDEFINED, "%s: too few arguments (%zu)", running_name(), count);
    return primitive->run(arguments, count);
}

void primitive_define_all(const struct primitive *table) {
    for (; table->name; table++)
        set_field(symbol_box(symbol_named(table->name), true), 0,
                  IMMEDIATE(IMMEDIATE_PRIMITIVE, table));
}

value primitive_call_named(const char *name, const value *arguments, size_t count) {
    return primitive_call(primitive_of(symbol_system_value(name)), arguments, count);
}

size_t primitive_index(value index, size_t limit) {
    if ((size_t)fixnum_of(index) >= limit)
        fail_with(index, "%s: the index is out of range:", running_name());
    return (size_t)fixnum_of(index);
}

struct range primitive_range(const value *arguments, size_t count, size_t at, size_t length) {
    size_t end = count > at + 1 ? primitive_index(arguments[at + 1], length + 1) : length;
    return (struct range){count > at ? primitive_index(arguments[at], end + 1) : 0, end};
}
