/* Pairs, vectors, bytevectors, records and hash tables. */
#include "vm/data/symbols.h"
#include "vm/data/tables.h"
#include "vm/library/library.h"
#include "vm/machine/arithmetic.h"
#include "vm/memory/packed.h"

PREDICATE(test_false, v == FALSE)
PREDICATE(test_null, v == NIL)
PREDICATE(test_pair, is_pair(v))
PREDICATE(test_list, list_length(v) >= 0)
PREDICATE(test_vector, is_vector(v))
PREDICATE(test_bytevector, is_object(v, TYPE_BYTEVECTOR))
PREDICATE(test_table, is_object(v, TYPE_TABLE))
PREDICATE(test_record, is_record(v) && any_field(v, 0) == arguments[1])
PREDICATE(test_eq, v == arguments[1])
PREDICATE(test_eqv, is_eqv(v, arguments[1]))
PREDICATE(test_equal, is_equal(v, arguments[1]))

/* ---- Pairs ---- */

PRIMITIVE(make_pair) {
    return cons(arguments[0], arguments[1]);
}

PRIMITIVE(get_car) {
    return car(arguments[0]);
}

PRIMITIVE(get_cdr) {
    return cdr(arguments[0]);
}

PRIMITIVE(set_car) {
    collector_store(&halves_of(arguments[0])[0], arguments[1]);
    return UNSPECIFIED;
}

PRIMITIVE(set_cdr) {
    collector_store(&halves_of(arguments[0])[1], arguments[1]);
    return UNSPECIFIED;
}

PRIMITIVE(make_list) {
    return list_from(arguments, count, NIL);
}

PRIMITIVE(get_length) {
    return fixnum(list_length(arguments[0]));
}

PRIMITIVE(reverse_list) {
    value reversed = NIL;
    for (value list = arguments[0]; is_pair(list); list = cdr(list))
        reversed = cons(car(list), reversed);
    return reversed;
}

PRIMITIVE(append_lists) {
    struct builder items = {0};
    for (size_t i = 0; i + 1 < count; i++) {
        if (list_length(arguments[i]) < 0)
            fail_with(arguments[i], "append: argument %zu must be a list, not", i + 1);
        for (value list = arguments[i]; is_pair(list); list = cdr(list))
            builder_add(&items, car(list));
    }
    return builder_finish(&items, count ? arguments[count - 1] : NIL);
}

/* ---- Vectors and bytevectors ---- */

PRIMITIVE(make_vector) {
    return new_filled(TYPE_VECTOR, (size_t)fixnum_of(arguments[0]),
                      count > 1 ? arguments[1] : UNSPECIFIED);
}

PRIMITIVE(vector_of) {
    return new_from(TYPE_VECTOR, arguments, count);
}

PRIMITIVE(vector_from_list) {
    return list_to_vector(arguments[0]);
}

PRIMITIVE(vector_to_list) {
    struct range range = primitive_range(arguments, count, 1, any_length(arguments[0]));
    value list = NIL;
    while (range.end > range.start)
        list = cons(any_field(arguments[0], --range.end), list);
    return list;
}

PRIMITIVE(get_size) {
    return fixnum((intptr_t)any_length(arguments[0]));
}

PRIMITIVE(vector_ref) {
    return any_field(arguments[0], primitive_index(arguments[1], any_length(arguments[0])));
}

PRIMITIVE(vector_set) {
    set_field(arguments[0], primitive_index(arguments[1], length_of(arguments[0])), arguments[2]);
    return UNSPECIFIED;
}

static uint8_t byte_of(value v) {
    if (fixnum_of(v) > UINT8_MAX)
        fail_with(v, "a bytevector cannot hold");
    return (uint8_t)fixnum_of(v);
}

PRIMITIVE(make_bytevector) {
    value bytes = new_object(TYPE_BYTEVECTOR, (size_t)fixnum_of(arguments[0]));
    memset(bytes_of(bytes), count > 1 ? byte_of(arguments[1]) : 0, length_of(bytes));
    return bytes;
}

PRIMITIVE(bytevector_ref) {
    return fixnum(bytes_of(arguments[0])[primitive_index(arguments[1], length_of(arguments[0]))]);
}

PRIMITIVE(bytevector_set) {
    bytes_of(arguments[0])[primitive_index(arguments[1], length_of(arguments[0]))] =
        byte_of(arguments[2]);
    return UNSPECIFIED;
}

static uint8_t *place_of_double(const value *arguments) {
    size_t length = length_of(arguments[0]);
    return bytes_of(arguments[0]) +
           primitive_index(arguments[1], excess_of(length, sizeof(double) - 1));
}

PRIMITIVE(double_ref) {
    double number;
    memcpy(&number, place_of_double(arguments), sizeof number);
    return flonum(number);
}

PRIMITIVE(double_set) {
    memcpy(place_of_double(arguments), &(double){real_of(arguments[2])}, sizeof(double));
    return UNSPECIFIED;
}

/* These two serve strings as well. The parts may overlap. */
static void copy_items(value to, size_t at, value from, struct range range) {
    size_t length = range.end - range.start;
    size_t unit = is_object(to, TYPE_STRING) ? sizeof(uint32_t) : 1;
    if (!is_object(to, TYPE_VECTOR)) {
        memmove(bytes_of(to) + at * unit, bytes_of(from) + range.start * unit, length * unit);
        return;
    }
    for (size_t done = 0; done < length; done++) {
        size_t i = at > range.start ? length - 1 - done : done;
        set_field(to, at + i, any_field(from, range.start + i));
    }
}

PRIMITIVE(copy_into) {
    struct range range = primitive_range(arguments, count, 3, any_length(arguments[2]));
    size_t at = primitive_index(arguments[1], length_of(arguments[0]) + 1);
    primitive_index(fixnum((intptr_t)(at + range.end - range.start)), length_of(arguments[0]) + 1);
    copy_items(arguments[0], at, arguments[2], range);
    return UNSPECIFIED;
}

static enum type type_of(value object) {
    return is_packed(object) ? TYPE_VECTOR : (uint8_t)(*(const value *)object >> 8);
}

PRIMITIVE(copy_part) {
    struct range range = primitive_range(arguments, count, 1, any_length(arguments[0]));
    value copy = new_object(type_of(arguments[0]), range.end - range.start);
    copy_items(copy, 0, arguments[0], range);
    return copy;
}

static value joined(enum type type, const value *parts, size_t count) {
    size_t length = 0;
    for (size_t i = 0; i < count; i++)
        length += any_length(parts[i]);
    value whole = new_object(type, length);
    for (size_t i = 0, at = 0; i < count; at += any_length(parts[i++]))
        copy_items(whole, at, parts[i], (struct range){0, any_length(parts[i])});
    return whole;
}

PRIMITIVE(append_vectors) {
    return joined(TYPE_VECTOR, arguments, count);
}

PRIMITIVE(append_bytevectors) {
    return joined(TYPE_BYTEVECTOR, arguments, count);
}

PRIMITIVE(append_strings) {
    return joined(TYPE_STRING, arguments, count);
}

/* ---- Records ---- */

PRIMITIVE(make_record_type) {
    return new_box(arguments[0]);
}

PRIMITIVE(make_record) {
    return new_from(TYPE_RECORD, arguments, count);
}

static size_t field_index(const value *arguments) {
    if (test_record(arguments, 2) == FALSE)
        fail_with(arguments[0], "expected a record of type %s, not",
                  symbol_of(car(fields_of(arguments[1])[0]))->name);
    return (size_t)fixnum_of(arguments[2]);
}

PRIMITIVE(record_ref) {
    return any_field(arguments[0], field_index(arguments));
}

PRIMITIVE(record_set) {
    if (is_packed(arguments[0]) && field_index(arguments))
        fail_with(arguments[0], "internal error: a packed record was set:");
    set_field(arguments[0], field_index(arguments), arguments[3]);
    return UNSPECIFIED;
}

/* ---- Hash tables ---- */

PRIMITIVE(make_table) {
    return table_new();
}

#define TABLE_PRIMITIVES(prefix, equality)                                                         \
    PRIMITIVE(prefix##_ref) {                                                                      \
        value entry = table_find(arguments[0], equality, arguments[1]);                            \
        if (entry != FALSE)                                                                        \
            return cdr(entry);                                                                     \
        return count > 2 ? arguments[2] : FALSE;                                                   \
    }                                                                                              \
    PRIMITIVE(prefix##_handle) {                                                                   \
        return table_find(arguments[0], equality, arguments[1]);                                   \
    }                                                                                              \
    PRIMITIVE(prefix##_set) {                                                                      \
        table_set(arguments[0], equality, arguments[1], arguments[2]);                             \
        return arguments[2];                                                                       \
    }                                                                                              \
    PRIMITIVE(prefix##_remove) {                                                                   \
        table_remove(arguments[0], equality, arguments[1]);                                        \
        return UNSPECIFIED;                                                                        \
    }

#define TABLE_ROWS(name, prefix)                                                                   \
    {name "-ref", "h./.", prefix##_ref}, {name "-get-handle", "h.", prefix##_handle},              \
        {name "-set!", "h..", prefix##_set}, {                                                     \
        name "-remove!", "h.", prefix##_remove                                                     \
    }

TABLE_PRIMITIVES(by_equal, BY_EQUAL)
TABLE_PRIMITIVES(by_eqv, BY_EQV)

PRIMITIVE(table_entries) {
    value buckets = fields_of(arguments[0])[TABLE_BUCKETS];
    value entries = NIL;
    for (size_t i = 0; i < length_of(buckets); i++)
        for (value link = fields_of(buckets)[i]; link != NIL; link = cdr(link))
            entries = cons(car(link), entries);
    return entries;
}

const struct primitive sequence_primitives[] = {
    {"not", ".", test_false},
    {"null?", ".", test_null},
    {"pair?", ".", test_pair},
    {"list?", ".", test_list},
    {"vector?", ".", test_vector},
    {"bytevector?", ".", test_bytevector},
    {"hash-table?", ".", test_table},
    {"eq?", "..", test_eq},
    {"eqv?", "..", test_eqv},
    {"equal?", "..", test_equal},
    {"cons", "..", make_pair},
    {"car", "p", get_car},
    {"cdr", "p", get_cdr},
    {"set-car!", "p.", set_car},
    {"set-cdr!", "p.", set_cdr},
    {"list", "/.*", make_list},
    {"length", "l", get_length},
    {"reverse", "l", reverse_list},
    {"append", "/.*", append_lists},
    {"make-vector", "k/.", make_vector},
    {"vector", "/.*", vector_of},
    {"list->vector", "l", vector_from_list},
    {"vector->list", "v/kk", vector_to_list},
    {"vector-length", "v", get_size},
    {"vector-ref", "vi", vector_ref},
    {"vector-set!", "wi.", vector_set},
    {"vector-copy", "v/kk", copy_part},
    {"vector-copy!", "wkv/kk", copy_into},
    {"vector-append", "/v*", append_vectors},
    {"make-bytevector", "k/k", make_bytevector},
    {"bytevector-length", "b", get_size},
    {"bytevector-u8-ref", "bi", bytevector_ref},
    {"bytevector-u8-set!", "bik", bytevector_set},
    {"bytevector-ieee-double-native-ref", "bi", double_ref},
    {"bytevector-ieee-double-native-set!", "bin", double_set},
    {"bytevector-copy", "b/kk", copy_part},
    {"bytevector-copy!", "bkb/kk", copy_into},
    {"bytevector-append", "/b*", append_bytevectors},
    {"string-length", "s", get_size},
    {"string-copy", "s/kk", copy_part},
    {"substring", "sk/k", copy_part},
    {"string-copy!", "sks/kk", copy_into},
    {"string-append", "/s*", append_strings},
    {"%record-type", ".", make_record_type},
    {"%record", "/.*", make_record},
    {"%record?", "..", test_record},
    {"%record-ref", "...", record_ref},
    {"%record-set!", "....", record_set},
    {"make-hash-table", "/k", make_table},
    TABLE_ROWS("hash", by_equal),
    TABLE_ROWS("hashv", by_eqv),
    TABLE_ROWS("hashq", by_eqv),
    {"%hash-fold", "h", table_entries},
    {0}};
