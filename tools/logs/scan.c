#include "tools/logs/scan.h"

#include "tools/support/text.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <time.h>

enum {
    MOST_DIGITS = 24
};

static const char *after_blanks(const char *at) {
    while (*at == ' ' || *at == '\t')
        at++;
    return at;
}

bool scan_text(const char **at, const char *text) {
    const char *start = after_blanks(*at);
    if ((*text && *start != *text) || !starts_with(start, text))
        return false;
    *at = start + strlen(text);
    return true;
}

bool scan_past(const char **at, const char *text) {
    const char *found = strstr(*at, text);
    if (found)
        *at = found + strlen(text);
    return found;
}

static bool is_digit(char c) {
    return isdigit((unsigned char)c);
}

bool scan_number(const char **at, double *value) {
    const char *start = after_blanks(*at);
    const char *next = start;
    double digits = 0;
    double divisor = 1;
    for (bool in_fraction = false; is_digit(*next); next++) {
        if (next - start > MOST_DIGITS)
            return false;
        digits = 10 * digits + (*next - '0');
        if (in_fraction) {
            divisor *= 10;
        } else if ((next[1] == '.' || next[1] == ',') && is_digit(next[2])) {
            in_fraction = true;
            next++;
        }
    }
    if (next == start)
        return false;
    *value = digits / divisor;
    *at = next;
    return true;
}

bool scan_size(const char **at, double *bytes) {
    static const char units[] = "BKMG";
    const char *next = *at;
    const char *unit = scan_number(&next, bytes) && *next ? strchr(units, *next) : NULL;
    if (!unit)
        return false;
    *bytes = ldexp(*bytes, 10 * (int)(unit - units));
    *at = next + 1;
    return true;
}

bool scan_date(const char **at, struct date *date) {
    const char *next = after_blanks(*at);
    struct tm fields = {0};
    double seconds;
    if (strspn(next, DIGITS) != 4 || next[4] != '-' ||
        !(next = strptime(next, "%Y-%m-%d", &fields)) || (*next != 'T' && *next != ' ') ||
        !(next = strptime(next + 1, "%H:%M:", &fields)) || !scan_number(&next, &seconds) ||
        seconds > 61 || isblank((unsigned char)*next))
        return false;
    /* strptime would take the colon that follows one of HotSpot's dates for part of the zone. */
    char zone[sizeof "+00:00"];
    size_t length = *next == 'Z' ? 1 : strnlen(next, 4) == 4 && next[3] == ':' ? 6 : 5;
    scan_copy(zone, sizeof zone, next, next + strnlen(next, length));
    const char *rest = strptime(zone, "%z", &fields);
    if (!rest)
        return false;
    int east = (int)fields.tm_gmtoff;
    time_t minute = timegm(&fields) - east;
    if (minute < 0 || minute > INT64_C(8000000000))
        return false;
    *date =
        (struct date){minute * (int64_t)NS_PER_SECOND + scan_time(seconds * NS_PER_SECOND), east};
    *at = next + (rest - zone);
    return true;
}

bool scan_parentheses(const char **at, char *copy, size_t size) {
    const char *start = *at;
    if (!scan_text(&start, "("))
        return false;
    const char *end = start;
    for (size_t depth = 1; (depth += (size_t)(*end == '(') - (size_t)(*end == ')')); end++)
        if (!*end || end - start > 2 * NAME_BYTES)
            return false;
    scan_copy(copy, size, start, end);
    *at = end + 1;
    return true;
}

const char *scan_word_before(const char *start, const char *end) {
    while (end > start && !isblank((unsigned char)end[-1]))
        end--;
    return end;
}

void scan_copy(char *copy, size_t size, const char *start, const char *end) {
    while (start < end && isblank((unsigned char)*start))
        start++;
    while (end > start && isblank((unsigned char)end[-1]))
        end--;
    *(char *)mempcpy(copy, start, min_size((size_t)(end - start), size - 1)) = '\0';
}

int64_t scan_time(double ns) {
    return fabs(ns) < 9e18 ? llround(ns) : NO_TIME;
}
