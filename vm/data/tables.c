#include "vm/data/tables.h"

#include "vm/data/failure.h"
#include "vm/memory/packed.h"

enum {
    FIRST_BUCKETS = 8,
    HASHED_DEPTH = 3,
    HASHED_ITEMS = 8
};

static uint64_t bits_of(value flonum_value) {
    uint64_t bits;
    return *(uint64_t *)memcpy(&bits, (const void *)(flonum_value - TAG_FLONUM), sizeof bits);
}

bool is_eqv(value a, value b) {
    return a == b || (is_flonum(a) && is_flonum(b) && bits_of(a) == bits_of(b));
}

static size_t byte_size(value v) {
    return length_of(v) * (is_object(v, TYPE_STRING) ? sizeof(uint32_t) : 1);
}

static bool has_bytes(value v) {
    return is_object(v, TYPE_STRING) || is_object(v, TYPE_BYTEVECTOR);
}

static bool has_compared_fields(value v) {
    return is_vector(v) || is_record(v);
}

static bool equal_at(value a, value b, int depth) {
    if (depth > DEEPEST_NESTING)
        fail_with(UNDEFINED, "equal?: the data is nested more than %d deep", DEEPEST_NESTING);
    for (; a != b && is_pair(a) && is_pair(b); a = cdr(a), b = cdr(b))
        if (!equal_at(car(a), car(b), depth + 1))
            return false;
    if (is_eqv(a, b))
        return true;
    if (has_bytes(a))
        return has_bytes(b) && *(const value *)a == *(const value *)b &&
               memcmp(bytes_of(a), bytes_of(b), byte_size(a)) == 0;
    if (!(is_vector(a) ? is_vector(b) : is_record(a) && is_record(b)) ||
        any_length(a) != any_length(b))
        return false;
    for (size_t i = 0; i < any_length(a); i++)
        if (!equal_at(any_field(a, i), any_field(b, i), depth + 1))
            return false;
    return true;
}

bool is_equal(value a, value b) {
    return equal_at(a, b, 0);
}

static size_t mix(size_t hash, size_t more) {
    hash = (hash ^ more) * 0x9e3779b97f4a7c15;
    return hash ^ hash >> 32;
}

static size_t hash_of(value v, enum equality equality, int depth) {
    size_t hash = 0;
    if (is_flonum(v) || !is_reference(v))
        return mix(mix(0, is_flonum(v) ? bits_of(v) : v), 0);
    if (equality == BY_EQV || !(is_pair(v) || has_bytes(v) || has_compared_fields(v)))
        return mix(0, collector_hash(v));
    if (has_bytes(v)) {
        for (size_t i = 0; i < length_of(v); i++)
            hash = 31 * hash + (is_object(v, TYPE_STRING) ? characters_of(v)[i] : bytes_of(v)[i]);
    } else if (depth && is_pair(v)) {
        for (int i = 0; i < HASHED_ITEMS && is_pair(v); i++, v = cdr(v))
            hash = mix(hash, hash_of(car(v), equality, depth - 1));
        hash = mix(hash, hash_of(v, equality, 0));
    } else if (depth) {
        for (size_t i = 0; i < HASHED_ITEMS && i < any_length(v); i++)
            hash = mix(hash, hash_of(any_field(v, i), equality, depth - 1));
    }
    return mix(0, hash);
}

value table_new(void) {
    return new_from(TYPE_TABLE,
                    (const value[]){fixnum(0), new_filled(TYPE_VECTOR, FIRST_BUCKETS, NIL)}, 2);
}

static value *bucket_for(value buckets, enum equality equality, value key) {
    return &fields_of(buckets)[hash_of(key, equality, HASHED_DEPTH) & (length_of(buckets) - 1)];
}

/* The slot that holds the link whose entry has the key, or else the slot at the chain's end. */
static value *slot_for(value table, enum equality equality, value key) {
    value *slot = bucket_for(fields_of(table)[TABLE_BUCKETS], equality, key);
    while (*slot != NIL && !(equality == BY_EQV ? is_eqv : is_equal)(car(car(*slot)), key))
        slot = &halves_of(*slot)[1];
    return slot;
}

value table_find(value table, enum equality equality, value key) {
    value link = *slot_for(table, equality, key);
    return link == NIL ? FALSE : car(link);
}

static void grow(value table, enum equality equality) {
    value old = fields_of(table)[TABLE_BUCKETS];
    value buckets = new_filled(TYPE_VECTOR, 2 * length_of(old), NIL);
    for (size_t i = 0; i < length_of(old); i++)
        for (value link = fields_of(old)[i], next; link != NIL; link = next) {
            value *bucket = bucket_for(buckets, equality, car(car(link)));
            next = cdr(link);
            collector_store(&halves_of(link)[1], *bucket);
            collector_store(bucket, link);
        }
    set_field(table, TABLE_BUCKETS, buckets);
}

static size_t add_to_count(value table, intptr_t change) {
    intptr_t count = fixnum_of(fields_of(table)[TABLE_COUNT]) + change;
    fields_of(table)[TABLE_COUNT] = fixnum(count);
    return (size_t)count;
}

void table_set(value table, enum equality equality, value key, value v) {
    value *slot = slot_for(table, equality, key);
    value link = *slot;
    if (link != NIL) {
        collector_store(&halves_of(car(link))[1], v);
        return;
    }
    collector_store(slot, cons(cons(key, v), NIL));
    if (add_to_count(table, 1) > length_of(fields_of(table)[TABLE_BUCKETS]))
        grow(table, equality);
}

void table_remove(value table, enum equality equality, value key) {
    value *slot = slot_for(table, equality, key);
    value link = *slot;
    if (link != NIL) {
        collector_store(slot, cdr(link));
        add_to_count(table, -1);
    }
}
