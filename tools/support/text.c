#include "tools/support/text.h"

#include "tools/support/memory.h"

#include <locale.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

enum {
    REPLACEMENT = 0xfffd,
    MOST_DECIMALS = 9
};

/* Logs are UTF-8 whatever the user's locale. Returns the locale to go back to. */
static locale_t use_utf8(void) {
    static locale_t utf8;
    if (!utf8)
        utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    return uselocale(utf8);
}

/* Steps over one character, or one byte that starts none. */
static wchar_t next_character(const char **text) {
    wchar_t character;
    size_t length = mbrtowc(&character, *text, strnlen(*text, 4), &(mbstate_t){0});
    bool is_valid = length <= 4 && character <= 0x10ffff;
    *text += is_valid ? length : 1;
    return is_valid ? character : REPLACEMENT;
}

static bool is_control(wchar_t c) {
    return c < ' ' || (c >= 0x7f && c < 0xa0) || (c >= 0x2028 && c <= 0x202e) ||
           (c >= 0x2066 && c <= 0x2069);
}

static char *clean(const char *text, size_t most, bool spells_controls) {
    locale_t before = use_utf8();
    char *copy = allocate(strnlen(text, most) + 1, sizeof "\\u0000");
    char *end = copy;
    for (const char *at = text; *at && (size_t)(at - text) < most;) {
        const char *start = at;
        wchar_t character = next_character(&at);
        if (character == REPLACEMENT)
            end = stpcpy(end, "\ufffd");
        else if (spells_controls && is_control(character))
            end += sprintf(end, "\\u%04x", (unsigned)character);
        else
            end = mempcpy(end, start, (size_t)(at - start));
    }
    uselocale(before);
    return resize(copy, (size_t)(end - copy) + 1, 1);
}

char *text_valid(const char *text, size_t most) {
    return clean(text, most, false);
}

char *text_printable(const char *text) {
    return clean(text, PTRDIFF_MAX, true);
}

size_t text_width(const char *text) {
    locale_t before = use_utf8();
    size_t width = 0;
    while (*text) {
        int columns = wcwidth(next_character(&text));
        width += columns < 0 ? 1 : (size_t)columns;
    }
    uselocale(before);
    return width;
}

static struct quantity with_suffix(double value, const char *suffix, const char *per) {
    struct quantity result;
    int decimals = value <= 0 ? 0 : (value < 99.95) + (value < 9.995) + (value < 0.09995);
    for (; value > 0 && decimals < MOST_DECIMALS && value * pow(10, decimals) < 0.9995; decimals++)
        continue; /* a small value must not read as none */
    snprintf(result.text, sizeof result.text, "%.*f%s%s", decimals, value, suffix, per);
    return result;
}

static struct quantity scaled(double value, double step, const char *const names[5],
                              const char *per) {
    size_t power = 0;
    for (; power < 4 && names[power + 1] && value >= 999.5; power++)
        value /= step;
    if (power)
        return with_suffix(value, names[power], per);
    struct quantity result;
    snprintf(result.text, sizeof result.text, "%.0f%s%s", value, names[0], per);
    return result;
}

struct quantity text_quantity(double value, enum unit unit) {
    static const char *const times[5] = {" ns", " us", " ms", " s"};
    static const char *const sizes[5] = {" B", " KiB", " MiB", " GiB", " TiB"};
    static const char *const counts[5] = {""};
    if (!isfinite(value))
        return (struct quantity){"-"};
    if (unit == UNIT_SHARE || unit == UNIT_RATIO)
        return unit == UNIT_SHARE ? with_suffix(100 * value, "%", "") : with_suffix(value, "", "");
    if (unit == UNIT_COUNT || unit == UNIT_NS)
        return scaled(value, 1000, unit == UNIT_NS ? times : counts, "");
    return scaled(value, 1024, sizes, unit == UNIT_BYTES ? "" : "/s");
}
