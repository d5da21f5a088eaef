/* Characters, strings and symbols. What strings share with vectors is in sequences.c. */
#include "vm/data/symbols.h"
#include "vm/data/text.h"
#include "vm/library/library.h"

#include <wctype.h>

static int character_order(value a, value b) {
    return (a > b) - (a < b);
}

ORDERINGS(characters, character_order)
ORDERINGS(strings, string_compare)

PREDICATE(test_character, is_immediate(v, IMMEDIATE_CHARACTER))
PREDICATE(test_string, is_object(v, TYPE_STRING))
PREDICATE(test_symbol, is_immediate(v, IMMEDIATE_SYMBOL))
PREDICATE(test_alphabetic, iswalpha(character_of(v)))
PREDICATE(test_numeric, iswdigit(character_of(v)))
PREDICATE(test_whitespace, iswspace(character_of(v)))
PREDICATE(test_upper_case, iswupper(character_of(v)))
PREDICATE(test_lower_case, iswlower(character_of(v)))

PRIMITIVE(character_to_integer) {
    return fixnum(character_of(arguments[0]));
}

PRIMITIVE(integer_to_character) {
    if (!is_character_code(fixnum_of(arguments[0])))
        fail_with(arguments[0], "integer->char: no character has the code");
    return character((uint32_t)fixnum_of(arguments[0]));
}

static value recased(value v, wint_t (*change)(wint_t)) {
    if (is_immediate(v, IMMEDIATE_CHARACTER))
        return character(change(character_of(v)));
    value string = new_object(TYPE_STRING, length_of(v));
    for (size_t i = 0; i < length_of(v); i++)
        characters_of(string)[i] = change(characters_of(v)[i]);
    return string;
}

PRIMITIVE(to_upper_case) {
    return recased(arguments[0], towupper);
}

PRIMITIVE(to_lower_case) {
    return recased(arguments[0], towlower);
}

PRIMITIVE(make_string) {
    value string = new_object(TYPE_STRING, (size_t)fixnum_of(arguments[0]));
    for (size_t i = 0; i < length_of(string); i++)
        characters_of(string)[i] = count > 1 ? character_of(arguments[1]) : ' ';
    return string;
}

PRIMITIVE(string_ref) {
    return character(
        characters_of(arguments[0])[primitive_index(arguments[1], length_of(arguments[0]))]);
}

PRIMITIVE(string_set) {
    characters_of(arguments[0])[primitive_index(arguments[1], length_of(arguments[0]))] =
        character_of(arguments[2]);
    return UNSPECIFIED;
}

PRIMITIVE(string_from_list) {
    value list = arguments[0];
    value string = new_object(TYPE_STRING, (size_t)list_length(list));
    for (size_t i = 0; i < length_of(string) && is_pair(list); i++, list = cdr(list)) {
        if (!is_immediate(car(list), IMMEDIATE_CHARACTER))
            fail_with(car(list), "a string cannot hold");
        characters_of(string)[i] = character_of(car(list));
    }
    return string;
}

PRIMITIVE(string_to_list) {
    value list = NIL;
    for (struct range range = primitive_range(arguments, count, 1, length_of(arguments[0]));
         range.end > range.start;)
        list = cons(character(characters_of(arguments[0])[--range.end]), list);
    return list;
}

PRIMITIVE(string_split) {
    value string = arguments[0];
    value parts = NIL;
    size_t end = length_of(string);
    for (size_t at = end; at; at--)
        if (characters_of(string)[at - 1] == character_of(arguments[1])) {
            parts = cons(string_part(string, at, end), parts);
            end = at - 1;
        }
    return cons(string_part(string, 0, end), parts);
}

PRIMITIVE(string_to_utf8) {
    struct range range = primitive_range(arguments, count, 1, length_of(arguments[0]));
    return string_encoded(string_part(arguments[0], range.start, range.end), false);
}

PRIMITIVE(utf8_to_string) {
    struct range range = primitive_range(arguments, count, 1, length_of(arguments[0]));
    return string_from_bytes(bytes_of(arguments[0]) + range.start, range.end - range.start);
}

PRIMITIVE(string_to_symbol) {
    value encoded = string_encoded(arguments[0], true);
    if (strlen((const char *)bytes_of(encoded)) + 1 < length_of(encoded))
        fail_with(arguments[0], "string->symbol: a symbol cannot hold a null character:");
    return symbol_named((const char *)bytes_of(encoded));
}

PRIMITIVE(symbol_to_string) {
    return string_from(symbol_of(arguments[0])->name);
}

const struct primitive string_primitives[] = {ORDERING_ROWS(characters, "char", "?", "c/c*"),
                                              ORDERING_ROWS(strings, "string", "?", "s/s*"),
                                              {"char?", ".", test_character},
                                              {"string?", ".", test_string},
                                              {"symbol?", ".", test_symbol},
                                              {"char-alphabetic?", "c", test_alphabetic},
                                              {"char-numeric?", "c", test_numeric},
                                              {"char-whitespace?", "c", test_whitespace},
                                              {"char-upper-case?", "c", test_upper_case},
                                              {"char-lower-case?", "c", test_lower_case},
                                              {"char->integer", "c", character_to_integer},
                                              {"integer->char", "i", integer_to_character},
                                              {"char-upcase", "c", to_upper_case},
                                              {"char-downcase", "c", to_lower_case},
                                              {"string-upcase", "s", to_upper_case},
                                              {"string-downcase", "s", to_lower_case},
                                              {"make-string", "k/c", make_string},
                                              {"string-ref", "si", string_ref},
                                              {"string-set!", "sic", string_set},
                                              {"list->string", "l", string_from_list},
                                              {"string->list", "s/kk", string_to_list},
                                              {"string-split", "sc", string_split},
                                              {"string->utf8", "s/kk", string_to_utf8},
                                              {"utf8->string", "b/kk", utf8_to_string},
                                              {"string->symbol", "s", string_to_symbol},
                                              {"symbol->string", "y", symbol_to_string},
                                              {0}};
