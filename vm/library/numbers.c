#include "vm/data/numerals.h"
#include "vm/data/text.h"
#include "vm/library/library.h"
#include "vm/machine/arithmetic.h"

#include <math.h>

typedef __int128 wide;

static value checked(wide number, const char *name) {
    if (number < FIXNUM_MIN || number > FIXNUM_MAX)
        fail_with(UNDEFINED, "%s: overflow: the result is too large for a fixnum", name);
    return fixnum((intptr_t)number);
}

/* From the left. With one argument, from the identity. */
#define FOLD(name, symbol, operator, identity)                                                     \
    PRIMITIVE(name) {                                                                              \
        value total = count > 1 ? arguments[0] : fixnum(identity);                                 \
        for (size_t i = count > 1; i < count; i++)                                                 \
            total = is_fixnum(total & arguments[i])                                                \
                        ? checked((wide)fixnum_of(total) operator fixnum_of(arguments[i]), symbol) \
                        : flonum(real_of(total) operator real_of(arguments[i]));                   \
        return total;                                                                              \
    }

FOLD(add, "+", +, 0)
FOLD(take_away, "-", -, 0)
FOLD(multiply, "*", *, 1)
ORDERINGS(numbers, number_order)

PRIMITIVE(subtract) {
    return count == 1 && is_flonum(arguments[0]) ? flonum(-flonum_of(arguments[0]))
                                                 : take_away(arguments, count);
}

/* There are no rationals, so a fraction is a flonum. */
PRIMITIVE(divide) {
    value total = count > 1 ? arguments[0] : fixnum(1);
    for (size_t i = count > 1; i < count; i++) {
        if (arguments[i] == fixnum(0))
            fail_with(UNDEFINED, "/: division by zero");
        bool is_whole =
            is_fixnum(total & arguments[i]) && fixnum_of(total) % fixnum_of(arguments[i]) == 0;
        total = is_whole ? checked(fixnum_of(total) / fixnum_of(arguments[i]), "/")
                         : flonum(real_of(total) / real_of(arguments[i]));
    }
    return total;
}

static bool is_integer(value v) {
    return is_fixnum(v) ||
           (is_flonum(v) && isfinite(flonum_of(v)) && flonum_of(v) == floor(flonum_of(v)));
}

static intptr_t integer_of(value v, const char *name) {
    if (is_fixnum(v))
        return fixnum_of(v);
    if (!is_integer(v) || fabs(flonum_of(v)) >= 0x1p62)
        fail_with(v, "%s: expected an integer that fits a fixnum, not", name);
    return (intptr_t)flonum_of(v);
}

#define DIVISION(name, result)                                                                     \
    PRIMITIVE(integer_##name) {                                                                    \
        intptr_t a = integer_of(arguments[0], #name);                                              \
        intptr_t b = integer_of(arguments[1], #name);                                              \
        if (!b)                                                                                    \
            fail_with(UNDEFINED, #name ": division by zero");                                      \
        intptr_t whole = result;                                                                   \
        return is_fixnum(arguments[0] & arguments[1]) ? checked(whole, #name)                      \
                                                      : flonum((double)whole);                     \
    }

DIVISION(quotient, a / b)
DIVISION(remainder, a % b)
DIVISION(modulo, a % b && (a < 0) != (b < 0) ? a % b + b : a % b)

#define REAL_FUNCTION(name)                                                                        \
    PRIMITIVE(real_##name) {                                                                       \
        return flonum(name(real_of(arguments[0])));                                                \
    }
#define ROUNDING(name)                                                                             \
    PRIMITIVE(real_##name) {                                                                       \
        return is_fixnum(arguments[0]) ? arguments[0] : flonum(name(flonum_of(arguments[0])));     \
    }

/* clang-format off */
REAL_FUNCTION(exp) REAL_FUNCTION(log) REAL_FUNCTION(sin) REAL_FUNCTION(cos) REAL_FUNCTION(tan)
REAL_FUNCTION(asin) REAL_FUNCTION(acos)
ROUNDING(floor) ROUNDING(ceil) ROUNDING(trunc) ROUNDING(rint)
    /* clang-format on */

    PRIMITIVE(arc_tangent) {
    return flonum(atan2(real_of(arguments[0]), count > 1 ? real_of(arguments[1]) : 1));
}

PRIMITIVE(square_root) {
    double root = sqrt(real_of(arguments[0]));
    if (real_of(arguments[0]) < 0)
        fail_with(arguments[0], "sqrt: there are no complex numbers, so no root of");
    bool is_exact =
        is_fixnum(arguments[0]) && (wide)llround(root) * llround(root) == fixnum_of(arguments[0]);
    return is_exact ? fixnum(llround(root)) : flonum(root);
}

PRIMITIVE(power) {
    if (!is_fixnum(arguments[0] & arguments[1]) || fixnum_of(arguments[1]) < 0)
        return arguments[1] == fixnum(0)
                   ? fixnum(1)
                   : flonum(pow(real_of(arguments[0]), real_of(arguments[1])));
    value result = fixnum(1);
    value square = arguments[0];
    for (intptr_t rest = fixnum_of(arguments[1]); rest; rest /= 2) {
        if (rest % 2)
            result = checked((wide)fixnum_of(result) * fixnum_of(square), "expt");
        if (rest > 1)
            square = checked((wide)fixnum_of(square) * fixnum_of(square), "expt");
    }
    return result;
}

PRIMITIVE(to_exact) {
    return fixnum(integer_of(arguments[0], "exact"));
}

PRIMITIVE(to_inexact) {
    return flonum(real_of(arguments[0]));
}

#define BITWISE(name, operator, identity)                                                          \
    PRIMITIVE(name) {                                                                              \
        intptr_t bits = identity;                                                                  \
        for (size_t i = 0; i < count; i++)                                                         \
            bits = bits operator fixnum_of(arguments[i]);                                          \
        return fixnum(bits);                                                                       \
    }

BITWISE(bits_and, &, -1)
BITWISE(bits_or, |, 0)
BITWISE(bits_xor, ^, 0)

PRIMITIVE(shift) {
    intptr_t places = fixnum_of(arguments[1]);
    if (places < 0)
        return fixnum(fixnum_of(arguments[0]) >> min_size((size_t)-places, 63));
    return checked(fixnum_of(arguments[0]) * ((wide)1 << min_size((size_t)places, 63)), "ash");
}

static int radix_in(const value *arguments, size_t count) {
    if (count > 1 && (fixnum_of(arguments[1]) < 2 || fixnum_of(arguments[1]) > 36))
        fail_with(arguments[1], "the radix must be from 2 to 36, not");
    return count > 1 ? (int)fixnum_of(arguments[1]) : 10;
}

PRIMITIVE(number_to_string) {
    char text[NUMERAL_SIZE];
    if (is_flonum(arguments[0]) && radix_in(arguments, count) != 10)
        fail_with(UNDEFINED, "number->string: a flonum can be written only in radix 10");
    numeral_format(arguments[0], radix_in(arguments, count), text);
    return string_from(text);
}

PRIMITIVE(string_to_number) {
    return numeral_parse(text_of(arguments[0]), radix_in(arguments, count));
}

PREDICATE(test_number, is_fixnum(v) || is_flonum(v))
PREDICATE(test_integer, is_integer(v))
PREDICATE(test_fixnum, is_fixnum(v))
PREDICATE(test_flonum, is_flonum(v))
PREDICATE(test_zero, real_of(v) == 0)
PREDICATE(test_finite, isfinite(real_of(v)))

const struct primitive number_primitives[] = {{"+", "/n*", add},
                                              {"-", "n/n*", subtract},
                                              {"*", "/n*", multiply},
                                              {"/", "n/n*", divide},
                                              ORDERING_ROWS(numbers, "", "", "n/n*"),
                                              {"quotient", "nn", integer_quotient},
                                              {"remainder", "nn", integer_remainder},
                                              {"modulo", "nn", integer_modulo},
                                              {"exp", "n", real_exp},
                                              {"log", "n", real_log},
                                              {"sin", "n", real_sin},
                                              {"cos", "n", real_cos},
                                              {"tan", "n", real_tan},
                                              {"asin", "n", real_asin},
                                              {"acos", "n", real_acos},
                                              {"atan", "n/n", arc_tangent},
                                              {"sqrt", "n", square_root},
                                              {"expt", "nn", power},
                                              {"floor", "n", real_floor},
                                              {"ceiling", "n", real_ceil},
                                              {"truncate", "n", real_trunc},
                                              {"round", "n", real_rint},
                                              {"exact", "n", to_exact},
                                              {"inexact", "n", to_inexact},
                                              {"logand", "/i*", bits_and},
                                              {"logior", "/i*", bits_or},
                                              {"logxor", "/i*", bits_xor},
                                              {"ash", "ii", shift},
                                              {"number->string", "n/i", number_to_string},
                                              {"string->number", "s/i", string_to_number},
                                              {"number?", ".", test_number},
                                              {"integer?", ".", test_integer},
                                              {"exact-integer?", ".", test_fixnum},
                                              {"exact?", "n", test_fixnum},
                                              {"inexact?", "n", test_flonum},
                                              {"zero?", "n", test_zero},
                                              {"finite?", "n", test_finite},
                                              {0}};
