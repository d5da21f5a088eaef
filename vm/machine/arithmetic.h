/* What the interpreter and the primitives share of numbers. */
#pragma once

#include "vm/memory/value.h"

static inline double real_of(value number) {
    return is_fixnum(number) ? (double)fixnum_of(number) : flonum_of(number);
}

/* Compares with 0 as `a` does with `b`. A long double holds any fixnum. */
static inline double number_order(value a, value b) {
    long double x = is_fixnum(a) ? (long double)fixnum_of(a) : flonum_of(a);
    long double y = is_fixnum(b) ? (long double)fixnum_of(b) : flonum_of(b);
    return __builtin_isunordered(x, y) ? __builtin_nan("") : (double)((x > y) - (x < y));
}
