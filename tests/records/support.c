#include "tests/records/support.h"

#include <fcntl.h>
#include <sys/stat.h>

#define MEMBERS(name, ...) static const yak_member name[] = {__VA_ARGS__}

const yak_schema *pair_schema(void) {
    MEMBERS(members, {YAK_NUMBER(struct pair, key)}, {YAK_NUMBER(struct pair, number)});
    static const yak_schema *schema;
    return schema
               ? schema
               : (schema = yak_schema_define(&(yak_struct){.name = "pair", YAK_MEMBERS(members)}));
}

const yak_schema *note_schema(void) {
    MEMBERS(members, {YAK_STRING(struct note, text), .init_only = true},
            {YAK_NUMBER(struct note, number)});
    static const yak_schema *schema;
    return schema
               ? schema
               : (schema = yak_schema_define(&(yak_struct){.name = "note", YAK_MEMBERS(members)}));
}

long key_for(long number) {
    return (long)((uint64_t)number * 0x9e3779b97f4a7c15);
}

yak_container *new_pairs(long count, const yak_container_options *options) {
    yak_container *pairs = yak_container_new(pair_schema(), options);
    for (long i = 0; i < count; i++)
        EXPECT(yak_container_add(pairs, &(struct pair){key_for(i), i}) == 0);
    ck_assert_int_eq(yak_container_seal(pairs), 0);
    return pairs;
}

void check_pairs(yak_container *pairs, long count) {
    yak_facade facade;
    long seen = 0;
    ck_assert_int_eq(yak_facade_open(&facade, pairs, YAK_READ), 0);
    for (const struct pair *pair; (pair = yak_facade_next(&facade)); seen++)
        EXPECT(pair->number == seen && pair->key == key_for(seen));
    ck_assert_int_eq(yak_facade_close(&facade), 0);
    ck_assert_int_eq(seen, count);
}

/* Check's own nameless files are small. */
int spill_descriptor(void) {
    struct stat status;
    for (int descriptor = 255; descriptor > 2; descriptor--)
        if (fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode) && !status.st_nlink &&
            fcntl(descriptor, F_GETFD) & FD_CLOEXEC && status.st_size > 100000)
            return descriptor;
    return -1;
}
