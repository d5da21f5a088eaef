#include "tools/output/dates.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

int dates_zone(struct date date) {
    struct tm local = {0};
    if (date.zone != NO_ZONE)
        return date.zone;
    localtime_r(&(time_t){date.unix_ns / (int64_t)NS_PER_SECOND}, &local);
    return (int)local.tm_gmtoff;
}

struct date_text dates_spell(struct date date, char separator) {
    struct date_text result = {""};
    struct tm fields;
    int zone = dates_zone(date);
    int64_t ms = date.unix_ns / (int64_t)NS_PER_MS;
    if (date.unix_ns >= 0 && gmtime_r(&(time_t){ms / 1000 + zone}, &fields)) {
        size_t length = strftime(result.text, sizeof result.text,
                                 separator == 'T' ? "%FT%T" : "%F %T", &fields);
        snprintf(result.text + length, sizeof result.text - length, ".%03d%c%02d:%02d",
                 (int)(ms % 1000), zone < 0 ? '-' : '+', abs(zone) / 3600, abs(zone) / 60 % 60);
    }
    return result;
}

struct date_text dates_spell_uptime(double ns) {
    struct date_text result = {""};
    if (!isnan(ns))
        snprintf(result.text, sizeof result.text, "%.3f s", ns / NS_PER_SECOND);
    return result;
}
