#include "tools/logs/decorators.h"

#include "tools/logs/scan.h"

#include <math.h>
#include <string.h>

enum {
    MOST_DECORATORS = 16
};

#define LEAST_UNIX_MS 1e12

static bool is_only(const char *at, const char *text) {
    return scan_text(&at, text) && scan_text(&at, "]");
}

/* They are read from the last to the first, and HotSpot writes its finer clocks later. */
static void read_decorator(struct decorators *found, const char *at) {
    double value;
    struct date date;
    if (scan_date(&at, &date)) {
        found->date = date;
        found->time = found->time == NO_TIME ? date.unix_ns : found->time;
    } else if (!scan_number(&at, &value)) {
        found->is_detail |= is_only(at, "debug") || is_only(at, "trace");
        found->is_summary |= is_only(at, "gc");
    } else if (is_only(at, "")) {
        found->has_pid = !isnan(found->id);
        found->id = value;
    } else {
        double unit = is_only(at, "s")    ? NS_PER_SECOND
                      : is_only(at, "ms") ? (double)NS_PER_MS
                                          : is_only(at, "ns");
        bool is_date = is_only(at, "ms") && value > LEAST_UNIX_MS && value < 8 * LEAST_UNIX_MS;
        int64_t time = is_date ? (int64_t)value * (int64_t)NS_PER_MS : scan_time(value * unit);
        if (is_date)
            found->date.unix_ns = time;
        if (unit > 0 && found->time == NO_TIME)
            found->time = time;
    }
}

struct decorators decorators_before(const char *line, const char *message) {
    struct decorators found = {NO_TIME, NO_DATE, .id = NAN};
    while (message > line && (message[-1] == ' ' || message[-1] == '\t'))
        message--;
    for (int i = 0; i < MOST_DECORATORS && message > line && message[-1] == ']' &&
                    (message = memrchr(line, '[', (size_t)(message - line)));
         i++)
        read_decorator(&found, message + 1);
    return found;
}
