#include "vm/data/failure.h"
#include "vm/data/notation.h"
#include "vm/data/numerals.h"
#include "vm/data/symbols.h"
#include "vm/data/tables.h"

#include <stdlib.h>
#include <wctype.h>

/* What read_item finds besides data. */
#define CLOSE IMMEDIATE(IMMEDIATE_CONSTANT, 100)
#define DOT IMMEDIATE(IMMEDIATE_CONSTANT, 101)
#define COMMENT IMMEDIATE(IMMEDIATE_CONSTANT, 102)

enum {
    NO_BREAK_SPACE = 0xa0
};

const struct character_name character_names[] = {
    {"nul", 0, 0},     {"null", 0, '0'},     {"alarm", 7, 'a'},   {"backspace", 8, 'b'},
    {"tab", 9, 't'},   {"newline", 10, 'n'}, {"return", 13, 'r'}, {"esc", 27, 0},
    {"escape", 27, 0}, {"space", 32, 0},     {"delete", 127, 0},  {NULL, 0, 0}};

struct reader {
    value port, lines;
    int depth;
};

static value read_item(struct reader *reader);

static bool is_blank(int c) {
    return c != EOF && (iswspace((wint_t)c) || c == BYTE_ORDER_MARK || c == NO_BREAK_SPACE);
}

static value read_required(struct reader *reader, const char *after) {
    value item = read_item(reader);
    if (item == CLOSE || item == DOT || item == END_OF_FILE)
        fail_with(UNDEFINED, "read: a datum must follow %s", after);
    return item;
}

static value read_list(struct reader *reader) {
    value line = fields_of(reader->port)[PORT_LINE];
    struct builder items = {0};
    value tail = NIL;
    for (value item; (item = read_item(reader)) != CLOSE;) {
        if (item == END_OF_FILE) {
            fields_of(reader->port)[PORT_LINE] = line;
            fail_with(UNDEFINED, "read: the list that opens here is never closed");
        }
        if (item != DOT) {
            builder_add(&items, item);
            continue;
        }
        tail = read_required(reader, "a dot");
        if (!items.first || read_item(reader) != CLOSE)
            fail_with(UNDEFINED, "read: a dot must come before the last item of a list");
        break;
    }
    value list = builder_finish(&items, tail);
    if (reader->lines != FALSE && is_pair(list))
        table_set(reader->lines, BY_EQV, list, line);
    return list;
}

static value read_token(value port, int first) {
    value token = port_new_collecting();
    port_put(token, (uint32_t)first);
    for (int c;
         (c = port_peek(port)) != EOF && !is_blank(c) && !(c < 0x80 && c && strchr("()[]\";", c));)
        port_put(token, (uint32_t)port_take(port));
    return port_collected(token);
}

static uint32_t code_in_hex(const char *digits) {
    value code = numeral_parse(digits, 16);
    if (!is_fixnum(code) || !is_character_code(fixnum_of(code)))
        fail_with(UNDEFINED, "read: there is no character x%s", digits);
    return (uint32_t)fixnum_of(code);
}

static value read_quoted(value port, int closer);

/* EOF for an escaped line end, which stands for nothing. */
static int read_escape(value port) {
    int c = port_take(port);
    for (const struct character_name *each = character_names; each->name; each++)
        if (c && each->escape == c)
            return (int)each->code;
    if (c == 'x')
        return (int)code_in_hex(text_of(read_quoted(port, ';')));
    if (c == '\\' || c == '"' || c == '|' || c == EOF)
        return c;
    while (c == ' ' || c == '\t' || c == '\r')
        c = port_take(port);
    if (c != '\n')
        fail_with(UNDEFINED, "read: unknown escape in a string");
    while (port_peek(port) == ' ' || port_peek(port) == '\t')
        port_take(port);
    return EOF;
}

static value read_quoted(value port, int closer) {
    value line = fields_of(port)[PORT_LINE];
    value text = port_new_collecting();
    for (int c; (c = port_take(port)) != closer;) {
        if (c == EOF) {
            fields_of(port)[PORT_LINE] = line;
            fail_with(UNDEFINED, "read: the text that starts here has no closing %c", closer);
        }
        if (c != '\\' || closer == ';' || (c = read_escape(port)) != EOF)
            port_put(text, (uint32_t)c);
    }
    return port_collected(text);
}

static value read_character(value port) {
    int first = port_take(port);
    if (first == EOF)
        fail_with(UNDEFINED, "read: a character must follow #\\");
    if (!iswalpha((wint_t)first))
        return character((uint32_t)first);
    value token = read_token(port, first);
    if (length_of(token) == 1)
        return character((uint32_t)first);
    const char *name = text_of(token);
    for (const struct character_name *each = character_names; each->name; each++)
        if (strcmp(each->name, name) == 0)
            return character(each->code);
    if (first != 'x')
        fail_with(UNDEFINED, "read: there is no character #\\%s", name);
    return character(code_in_hex(name + 1));
}

/* #| nests. #! serves a script's first lines, as in Guile. */
static value skip_block(value port, int mark) {
    for (int depth = 1, before = 0, c; depth; before = c) {
        if ((c = port_take(port)) == EOF)
            fail_with(UNDEFINED, "read: a #%c comment is never closed", mark);
        int change = (mark == '|' && before == '#' && c == mark) - (before == mark && c == '#');
        depth += change;
        c = change ? 0 : c;
    }
    return COMMENT;
}

static value read_vector(struct reader *reader, bool is_of_bytes) {
    value list = read_list(reader);
    if (list_length(list) < 0)
        fail_with(UNDEFINED, "read: a vector cannot have a dot");
    value vector = list_to_vector(list);
    value bytes = is_of_bytes ? new_object(TYPE_BYTEVECTOR, length_of(vector)) : FALSE;
    for (size_t i = 0; is_of_bytes && i < length_of(vector); i++) {
        value item = fields_of(vector)[i];
        if (!is_fixnum(item) || item > fixnum(UINT8_MAX))
            fail_with(item, "read: a bytevector cannot hold");
        bytes_of(bytes)[i] = (uint8_t)fixnum_of(item);
    }
    return is_of_bytes ? bytes : vector;
}

static value read_after_hash(struct reader *reader) {
    int c = port_peek(reader->port);
    if (c > 0 && c < 0x80 && strchr("(\\|!;", c)) {
        port_take(reader->port);
        if (c == ';')
            return read_required(reader, "#;"), COMMENT;
        if (c == '|' || c == '!')
            return skip_block(reader->port, c);
        return c == '(' ? read_vector(reader, false) : read_character(reader->port);
    }
    const char *token = text_of(read_token(reader->port, '#'));
    if (strcmp(token, "#t") == 0 || strcmp(token, "#true") == 0 || strcmp(token, "#f") == 0 ||
        strcmp(token, "#false") == 0)
        return boolean(token[1] == 't');
    if ((strcmp(token, "#u8") == 0 || strcmp(token, "#vu8") == 0) && port_take(reader->port) == '(')
        return read_vector(reader, true);
    value datum = token[1] == ':' ? symbol_named(token) : numeral_parse(token, 10);
    if (datum == FALSE)
        fail_with(UNDEFINED, "read: unknown syntax %s", token);
    return datum;
}

static value read_abbreviation(struct reader *reader, const char *name) {
    return cons(symbol_named(name), cons(read_required(reader, name), NIL));
}

static value read_starting_with(struct reader *reader, int c) {
    switch (c) {
    case EOF:
        return END_OF_FILE;
    case ';':
        while (c != '\n' && c != '\r' && c != EOF)
            c = port_take(reader->port);
        return COMMENT;
    case '(':
    case '[':
        return read_list(reader);
    case ')':
    case ']':
        return CLOSE;
    case '\'':
    case '`':
        return read_abbreviation(reader, c == '`' ? "quasiquote" : "quote");
    case ',':
        return read_abbreviation(reader, port_peek(reader->port) == '@' && port_take(reader->port)
                                             ? "unquote-splicing"
                                             : "unquote");
    case '"':
        return read_quoted(reader->port, c);
    case '|':
        return symbol_named(text_of(read_quoted(reader->port, c)));
    case '#':
        return read_after_hash(reader);
    case 0:
        fail_with(UNDEFINED, "read: the text has a zero byte, so it is not UTF-8");
    default:
        break;
    }
    const char *token = text_of(read_token(reader->port, c));
    value number = numeral_parse(token, 10);
    if (number != FALSE)
        return number;
    return strcmp(token, ".") == 0 ? DOT : symbol_named(token);
}

static value read_item(struct reader *reader) {
    if (++reader->depth > DEEPEST_NESTING)
        fail_with(UNDEFINED, "read: the data is nested more than %d deep", DEEPEST_NESTING);
    value item = COMMENT;
    while (item == COMMENT) {
        int c = port_take(reader->port);
        item = is_blank(c) ? COMMENT : read_starting_with(reader, c);
    }
    reader->depth--;
    return item;
}

value read_datum(value port, value lines) {
    value item = read_item(&(struct reader){port, lines, 0});
    if (item == CLOSE || item == DOT)
        fail_with(UNDEFINED, "read: unexpected %s", item == CLOSE ? "closing parenthesis" : "dot");
    return item;
}
