/* Procedures written in C. None calls back into Scheme. */
#pragma once

#include "vm/data/failure.h"

typedef value primitive_fn(const value *arguments, size_t count);

/* `signature` has a letter for each argument, which is checked before the call. Those after a / are
 * optional, and a final * repeats the letter before it.
 *
 *   . any     i fixnum   k fixnum from 0   n number   c character   s string   y symbol   p pair
 *   l list    v vector   b bytevector      h table    < input port  > output port
 *   w vector to be changed, which cannot be a packed one */
struct primitive {
    const char *name;
    const char *signature;
    primitive_fn *run;
};

#define PRIMITIVE(name)                                                                            \
    static value name(const value *arguments __attribute__((unused)),                              \
                      size_t count __attribute__((unused)))

static inline const struct primitive *primitive_of(value v) {
    return (const struct primitive *)(v >> 8);
}

value primitive_call(const struct primitive *primitive, const value *arguments, size_t count);

/* Gives the prelude a table of them that ends with a NULL name. */
void primitive_define_all(const struct primitive *table);

/* The slow path of an instruction that stands for a primitive. */
value primitive_call_named(const char *name, const value *arguments, size_t count);

/* Fails unless `index` is below `limit`. */
size_t primitive_index(value index, size_t limit);

/* The optional start and end at `arguments[at]`, within a length. */
struct range {
    size_t start, end;
};

struct range primitive_range(const value *arguments, size_t count, size_t at, size_t length);
