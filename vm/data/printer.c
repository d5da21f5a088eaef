#include "vm/data/failure.h"
#include "vm/data/notation.h"
#include "vm/data/numerals.h"
#include "vm/data/symbols.h"
#include "vm/data/tables.h"
#include "vm/memory/packed.h"

struct printer {
    value port;
    bool is_literal;
    int depth;
};

static void print(struct printer *printer, value datum);

static const struct character_name *name_of(uint32_t code) {
    const struct character_name *each = character_names;
    while (each->name && each->code != code)
        each++;
    return each;
}

static void print_character(const struct printer *printer, uint32_t code) {
    char hex[16];
    snprintf(hex, sizeof hex, "x%x", code);
    const char *name = name_of(code)->name || code >= ' ' ? name_of(code)->name : hex;
    if (printer->is_literal)
        port_put_text(printer->port, "#\\");
    if (printer->is_literal && name)
        port_put_text(printer->port, name);
    else
        port_put(printer->port, code);
}

static void print_string(const struct printer *printer, value string) {
    if (printer->is_literal)
        port_put(printer->port, '"');
    for (size_t i = 0; i < length_of(string); i++) {
        uint32_t code = characters_of(string)[i];
        char escape[16] = {'\\', (char)code};
        if (!printer->is_literal || (code >= ' ' && code != '"' && code != '\\')) {
            port_put(printer->port, code);
            continue;
        }
        if (code < ' ' && !(escape[1] = name_of(code)->escape))
            snprintf(escape, sizeof escape, "\\x%x;", code);
        port_put_text(printer->port, escape);
    }
    if (printer->is_literal)
        port_put(printer->port, '"');
}

static void print_list(struct printer *printer, value list) {
    value landmark = NIL;
    for (size_t count = 1; is_pair(list); count++, list = cdr(list)) {
        if (list == landmark) {
            port_put_text(printer->port, " ...)");
            return;
        }
        landmark = count & (count - 1) ? landmark : list;
        port_put(printer->port, count == 1 ? '(' : ' ');
        print(printer, car(list));
    }
    if (list != NIL) {
        port_put_text(printer->port, " . ");
        print(printer, list);
    }
    port_put(printer->port, ')');
}

static void print_vector(struct printer *printer, value vector) {
    bool is_of_bytes = is_object(vector, TYPE_BYTEVECTOR);
    port_put_text(printer->port, is_of_bytes ? "#vu8(" : "#(");
    for (size_t i = 0; i < any_length(vector); i++) {
        if (i)
            port_put(printer->port, ' ');
        print(printer, is_of_bytes ? fixnum(bytes_of(vector)[i]) : any_field(vector, i));
    }
    port_put(printer->port, ')');
}

/* A record's type is a box of a list: its name, then those of its fields. */
static void print_record(const struct printer *printer, value record) {
    struct printer inner = {printer->port, true, printer->depth};
    value names = fields_of(any_field(record, 0))[0];
    port_put_text(inner.port, "#<");
    print(&inner, car(names));
    for (size_t i = 1; i < any_length(record); i++) {
        port_put(inner.port, ' ');
        print(&inner, car(names = cdr(names)));
        port_put_text(inner.port, ": ");
        print(&inner, any_field(record, i));
    }
    port_put(inner.port, '>');
}

static const char *description_of(value datum) {
    static const char *const constants[] = {"#f",     "#t",          "()", "#<unspecified>",
                                            "#<eof>", "#<undefined>"};
    if (is_immediate(datum, IMMEDIATE_CONSTANT))
        return constants[datum >> 8];
    if (is_identifier(datum))
        return symbol_of(datum)->name;
    if (is_immediate(datum, IMMEDIATE_PRIMITIVE) || is_object(datum, TYPE_CLOSURE))
        return "#<procedure>";
    if (is_object(datum, TYPE_TABLE) || is_object(datum, TYPE_PORT))
        return is_object(datum, TYPE_TABLE) ? "#<hash-table>" : "#<port>";
    return is_object(datum, TYPE_VALUES) ? "#<values>" : "#<record-type>";
}

static void print(struct printer *printer, value datum) {
    char numeral[NUMERAL_SIZE];
    if (++printer->depth > DEEPEST_NESTING)
        fail_with(UNDEFINED, "cannot print data that is nested more than %d deep", DEEPEST_NESTING);
    if (is_fixnum(datum) || is_flonum(datum)) {
        numeral_format(datum, 10, numeral);
        port_put_text(printer->port, numeral);
    } else if (is_immediate(datum, IMMEDIATE_CHARACTER)) {
        print_character(printer, character_of(datum));
    } else if (is_pair(datum)) {
        print_list(printer, datum);
    } else if (is_object(datum, TYPE_STRING)) {
        print_string(printer, datum);
    } else if (is_vector(datum) || is_object(datum, TYPE_BYTEVECTOR)) {
        print_vector(printer, datum);
    } else if (is_record(datum)) {
        print_record(printer, datum);
    } else {
        port_put_text(printer->port, description_of(datum));
    }
    printer->depth--;
}

void print_datum(value port, value datum, bool is_literal) {
    print(&(struct printer){port, is_literal, 0}, datum);
}
