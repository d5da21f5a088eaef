#include "vm/data/numerals.h"

#include "vm/data/failure.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

value numeral_parse(const char *text, int radix) {
    static const char prefixes[] = "..b.....o.d.....x";
    const char *prefix = text[0] == '#' && isalpha((unsigned char)text[1])
                             ? strchr(prefixes, tolower(text[1]))
                             : NULL;
    if (prefix)
        return numeral_parse(text + 2, (int)(prefix - prefixes));
    const char *digits = text + (*text == '+' || *text == '-');
    if (digits > text && (strcmp(digits, "inf.0") == 0 || strcmp(digits, "nan.0") == 0))
        return flonum(strtod(text, NULL));
    if (!isalnum((unsigned char)*digits) && *digits != '.')
        return FALSE;
    char *end;
    errno = 0;
    long integer = strtol(text, &end, radix);
    if (!*end && !strpbrk(text, "xX")) {
        if (errno || integer < FIXNUM_MIN || integer > FIXNUM_MAX)
            fail_with(UNDEFINED, "overflow: %s is too large for a fixnum", text);
        return fixnum(integer);
    }
    double real = strtod(text, &end);
    return radix == 10 && !*end && !digits[strspn(digits, "0123456789.eE+-")] ? flonum(real)
                                                                              : FALSE;
}

static void format_fixnum(intptr_t number, int radix, char *text) {
    if (number < 0)
        *text++ = '-';
    size_t length = 0;
    for (intptr_t rest = number; rest || !length; rest /= radix)
        length++;
    for (text[length] = '\0'; length; number /= radix)
        text[--length] = "0123456789abcdefghijklmnopqrstuvwxyz"[labs(number % radix)];
}

static void format_finite(double number, char *text) {
    char shortest[32];
    int decimals = 0;
    while (snprintf(shortest, sizeof shortest, "%.*e", decimals, number),
           strtod(shortest, NULL) != number)
        decimals++;
    char *mark = strchr(shortest, 'e');
    int exponent = (int)strtol(mark + 1, NULL, 10);
    *mark = '\0';
    if (exponent < -3 || (exponent >= 7 && exponent - decimals > 3)) {
        snprintf(text, NUMERAL_SIZE, "%s%se%d", shortest, decimals ? "" : ".0", exponent);
    } else if (exponent < decimals) {
        snprintf(text, NUMERAL_SIZE, "%.*f", decimals - exponent, number);
    } else {
        for (const char *at = shortest; *at; at++)
            if (*at != '.')
                *text++ = *at;
        sprintf(text, "%.*s.0", exponent - decimals, "000000");
    }
}

void numeral_format(value number, int radix, char text[NUMERAL_SIZE]) {
    if (is_fixnum(number))
        format_fixnum(fixnum_of(number), radix, text);
    else if (isfinite(flonum_of(number)))
        format_finite(flonum_of(number), text);
    else
        snprintf(text, NUMERAL_SIZE, "%c%s.0", flonum_of(number) < 0 ? '-' : '+',
                 isnan(flonum_of(number)) ? "nan" : "inf");
}
