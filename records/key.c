#include "records/key.h"
#include "records/arithmetic.h"

#include <string.h>
#include <xxhash.h>

#define TOP_BIT (UINT64_C(1) << 63)

bool key_find(struct key *key, const yak_schema *schema, const char *path) {
    key->leaf = schema_find(schema, path);
    if (!key->leaf)
        return false;
    const struct form *form = key->leaf->form;
    key->is_number = form->kind == FORM_PLAIN && form->member.kind != YAK_MEMBER_BYTES;
    return form->kind != FORM_ARRAY || fail("field %s is an array, and so cannot be a key", path);
}

struct text {
    const char *bytes;
    size_t size; /* with a string's zero, so that only NULL is empty */
};

static struct text text_of(const struct key *key, const char *record) {
    const char *field = record + key->leaf->offset;
    if (!key->leaf->form->is_span)
        return (struct text){field, key->leaf->form->size};
    const yak_span *span = (const void *)field;
    return (struct text){field + span->offset, span->offset ? (size_t)span->length + 1 : 0};
}

static uint64_t number_prefix(const struct form *form, const char *field) {
    uint64_t bits = 0;
    if (form->size == sizeof(uint64_t))
        memcpy(&bits, field, sizeof(uint64_t));
    else if (form->size == sizeof(uint32_t))
        memcpy(&bits, field, sizeof(uint32_t));
    else
        memcpy(&bits, field, form->size);
    bits <<= 64 - 8 * form->size;
    if (form->member.kind == YAK_MEMBER_FLOAT && bits > TOP_BIT)
        return ~bits;
    if (form->member.kind == YAK_MEMBER_FLOAT)
        return bits | TOP_BIT; /* both zeros are one key */
    return form->member.kind == YAK_MEMBER_SIGNED ? bits ^ TOP_BIT : bits;
}

uint64_t key_prefix(const struct key *key, const char *record) {
    if (key->is_number)
        return number_prefix(key->leaf->form, record + key->leaf->offset);
    struct text text = text_of(key, record);
    uint64_t bits = 0;
    memcpy(&bits, text.bytes, min_size(text.size, sizeof bits));
    return __builtin_bswap64(bits);
}

uint64_t key_hash(const struct key *key, const char *record) {
    if (key->is_number)
        return XXH3_64bits(&(uint64_t){key_prefix(key, record)}, sizeof(uint64_t));
    struct text text = text_of(key, record);
    return XXH3_64bits(text.bytes, text.size);
}

static int order_of(uint64_t a, uint64_t b) {
    return (a > b) - (a < b);
}

int key_compare(const struct key *key, const char *a, const char *b) {
    if (key->is_number)
        return order_of(key_prefix(key, a), key_prefix(key, b));
    struct text first = text_of(key, a);
    struct text second = text_of(key, b);
    int order = memcmp(first.bytes, second.bytes, min_size(first.size, second.size));
    return order ? order : order_of(first.size, second.size);
}
