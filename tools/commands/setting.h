/* One way to run a program: a collector, with options and other variables. */
#pragma once

#include "base/options.h"
#include "tools/launch/preload.h"
#include "tools/support/memory.h"

struct assignment {
    const char *variable, *value;
    const struct option_row *option; /* NULL for a variable that is not yak's */
};

struct setting {
    const char *name; /* NULL for the two that a comparison has by default */
    enum collector collector;
    LIST(struct assignment) assignments;
};

/* The option's name as a flag has it, without the dashes in front. A new string. */
char *setting_flag_name(const struct option_row *option);

/* False if the name is none of yak, stock and boehm. */
bool setting_choose_collector(struct setting *setting, const char *name);

/* Reads words such as "stock", "max-heap=1G", "--ignore-epochs" and "GC_MARKERS=1". Exits if one
 * makes no sense. */
struct setting setting_parse(const char *text);

/* Puts the variables in the environment. */
void setting_apply(const struct setting *setting);

/* Exits if an option has a bad value, or would do nothing for the program. `shared` holds those
 * that were given for all settings, and is already applied. With `has_log`, the caller makes the
 * log. */
void setting_check(const struct setting *shared, const struct setting *settings, size_t count,
                   const char *program, bool has_log);
