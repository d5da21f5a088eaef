#include "tools/logs/scan.h"

#include "tools/figures/run.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

enum {
    MOST_DIGITS = 24
};

static const char *after_blanks(const char *at) {
    return at + strspn(at, " \t");
}

bool scan_text(const char **at, const char *text) {
    const char *start = after_blanks(*at);
    if (strncmp(start, text, strlen(text)) != 0)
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
