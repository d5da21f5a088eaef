/* Moments, spelt so that they can be found in other logs. */
#pragma once

#include "tools/figures/run.h"

struct date_text {
    char text[64];
};

/* Seconds east of UTC: the log's own zone, or else this machine's. */
int dates_zone(struct date date);

/* "2026-01-01 10:15:30.123+01:00", with `separator` for the blank. Empty if there is no date. */
struct date_text dates_spell(struct date date, char separator);

/* "3601.512 s", or empty for NAN. */
struct date_text dates_spell_uptime(double ns);
