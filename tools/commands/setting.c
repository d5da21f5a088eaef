#include "tools/commands/setting.h"

#include "tools/launch/linkage.h"
#include "tools/support/fail.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

char *setting_flag_name(const struct option_row *option) {
    char *name = formatted("%s", option->field);
    for (char *at = name; (at = strchr(at, '_'));)
        *at = '-';
    return name;
}

bool setting_choose_collector(struct setting *setting, const char *name) {
    if (strcmp(name, "yak") != 0 && strcmp(name, "stock") != 0 && strcmp(name, "boehm") != 0)
        return false;
    setting->collector = strcmp(name, "yak") == 0 ? COLLECTOR_YAK : COLLECTOR_BOEHM;
    return true;
}

/* ---- Parsing ---- */

static const struct option_row *option_named(const char *name) {
    for (const struct option_row *option = option_table; option < option_table + option_count;
         option++) {
        char *flag = setting_flag_name(option);
        bool is_it = strcmp(name, flag) == 0 || strcmp(name, option->field) == 0 ||
                     strcmp(name, option->variable) == 0;
        free(flag);
        if (is_it)
            return option;
    }
    return NULL;
}

static void add_word(struct setting *setting, char *token) {
    char *value = token;
    const char *name = strsep(&value, "=");
    name += strspn(name, "-");
    const struct option_row *option = option_named(name);
    if (value ? strcmp(name, "gc") == 0 && setting_choose_collector(setting, value)
              : setting_choose_collector(setting, name))
        return;
    if (!option && !(value && isupper((unsigned char)*name) && strncmp(name, "YAK_", 4) != 0))
        quit(EXIT_TROUBLE,
             "--setting '%s': %s is not yak, stock, an option of yak's or VARIABLE=VALUE",
             setting->name, name);
    if (option && strcmp(option->field, "log") == 0)
        quit(EXIT_TROUBLE, "--setting '%s': a comparison makes its own logs", setting->name);
    if (option && (value ? !*value : option->kind != OPTION_FLAG))
        quit(EXIT_TROUBLE, "--setting '%s': %s needs a value, after =", setting->name, name);
    LIST_PUSH(&setting->assignments,
              ((struct assignment){option ? option->variable : name, value ? value : "1", option}));
}

struct setting setting_parse(const char *text) {
    struct setting setting = {text, COLLECTOR_YAK, {0}};
    if (!text[strspn(text, " \t")])
        quit(EXIT_TROUBLE, "--setting needs a value, such as yak, stock or max-heap=1G");
    char *rest = formatted("%s", text); /* the assignments keep it */
    for (char *token; (token = strsep(&rest, " \t"));)
        if (*token)
            add_word(&setting, token);
    return setting;
}

void setting_apply(const struct setting *setting) {
    for (size_t i = 0; i < setting->assignments.count; i++)
        setenv(setting->assignments.items[i].variable, setting->assignments.items[i].value, 1);
}

/* ---- Checking ---- */

static bool is_one_of(const struct option_row *option, const char *first, const char *second) {
    return strcmp(option->field, first) == 0 || strcmp(option->field, second) == 0;
}

/* Why the option does nothing in a setting that `options` now holds, or NULL. */
static const char *why_idle(const struct option_row *option, enum collector collector,
                            const char *program, bool has_log) {
    if (strcmp(option->field, "log") == 0)
        return NULL;
    if (collector != COLLECTOR_YAK)
        return "on the stock collector";
    struct linkage linkage = option->summary ? (struct linkage){0} : linkage_of(program);
    if (linkage.has_libgc && !linkage.has_libyak && !linkage.has_lua)
        return "for a libgc program, as only libyak and Lua have it";
    if (strcmp(option->field, "profile_interval") == 0 && !options.profile)
        return "without --profile";
    if (strcmp(option->field, "profile") == 0 && options.profile && !options.log && !has_log)
        return "without --log, which is where the profile goes";
    if (options.ignore_epochs && (is_one_of(option, "profile", "fixed_placement") ||
                                  is_one_of(option, "region_limit", "private_epochs")))
        return "with --ignore-epochs";
    return NULL;
}

static _Noreturn void refuse(const struct option_row *option, const char *why) {
    quit(EXIT_TROUBLE, "--%s would do nothing %s", setting_flag_name(option), why);
}

/* Has `options` hold the setting's, and leaves the environment as it was. */
static void resolve(const struct setting *setting) {
    size_t count = setting->assignments.count;
    char **before = allocate(count, sizeof *before);
    for (size_t i = 0; i < count; i++) {
        const char *value = getenv(setting->assignments.items[i].variable);
        before[i] = value ? formatted("%s", value) : NULL;
    }
    setting_apply(setting);
    if (options_resolve(NULL) != 0)
        exit(EXIT_TROUBLE);
    for (size_t i = 0; i < count; i++) {
        if (before[i])
            setenv(setting->assignments.items[i].variable, before[i], 1);
        else
            unsetenv(setting->assignments.items[i].variable);
        free(before[i]);
    }
    free(before);
}

static bool overrides(const struct setting *setting, const struct option_row *option) {
    for (size_t i = 0; i < setting->assignments.count; i++)
        if (setting->assignments.items[i].option == option)
            return true;
    return false;
}

static void check_one(const struct setting *setting, const char *program, bool has_log) {
    struct linkage linkage =
        setting->collector == COLLECTOR_YAK ? (struct linkage){0} : linkage_of(program);
    if (linkage.has_libyak && !linkage.has_libgc && !linkage.has_lua)
        quit(
            EXIT_TROUBLE,
            "%s is linked to libyak, so it has no stock collector to run on. yak compare takes two "
            "settings of it, as in --setting yak --setting ignore-epochs",
            program);
    resolve(setting);
    for (size_t i = 0; i < setting->assignments.count; i++) {
        const struct option_row *option = setting->assignments.items[i].option;
        const char *why = option ? why_idle(option, setting->collector, program, has_log) : NULL;
        if (why)
            refuse(option, why);
    }
}

/* An option for all settings needs only one that heeds it. */
void setting_check(const struct setting *shared, const struct setting *settings, size_t count,
                   const char *program, bool has_log) {
    for (size_t i = 0; i < count; i++)
        check_one(&settings[i], program, has_log);
    for (size_t at = 0; at < shared->assignments.count; at++) {
        const struct option_row *option = shared->assignments.items[at].option;
        const char *why = "as every setting on yak has its own";
        bool has_yak = false;
        for (size_t i = 0; i < count && why; i++) {
            has_yak |= settings[i].collector == COLLECTOR_YAK;
            resolve(&settings[i]);
            if (!overrides(&settings[i], option) &&
                (settings[i].collector == COLLECTOR_YAK || (!has_yak && i + 1 == count)))
                why = why_idle(option, settings[i].collector, program, has_log);
        }
        if (why)
            refuse(option, why);
    }
}
