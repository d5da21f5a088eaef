#include "base/options.h"

#include "base/bits.h"
#include "base/cgroup.h"
#include "base/os.h"
#include "base/report.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#define DEFAULT_TRACERS 8
#define DEFAULT_SAMPLE_INTERVAL (256 * KIB)
#define ROW(field, variable, ...)                                                                  \
    { #field, variable, offsetof(yak_options, field), __VA_ARGS__ }

const struct option_row option_table[] = {
    ROW(max_heap, "YAK_MAX_HEAP", OPTION_SIZE, MIB, LARGEST_HEAP, 0, "limit the heap"),
    ROW(min_heap, "YAK_MIN_HEAP", OPTION_SIZE, 256 * KIB, LARGEST_HEAP, 8 * MIB,
        "let the heap grow this far without a collection"),
    ROW(nursery, "YAK_NURSERY", OPTION_SIZE, 64 * KIB, LARGEST_HEAP, 32 * MIB,
        "collect when this much is young"),
    ROW(region_limit, "YAK_REGION_LIMIT", OPTION_SIZE, 64 * KIB, LARGEST_HEAP, 32 * MIB,
        "collect regions when they hold this much"),
    ROW(concurrent_from, "YAK_CONCURRENT_FROM", OPTION_SIZE, 1, LARGEST_HEAP, 0,
        "mark beside the program once this much is alive"),
    ROW(pause_target, "YAK_PAUSE_TARGET", OPTION_COUNT, 1, 3600000, 5,
        "the milliseconds that a pause should take at most"),
    ROW(page_size, "YAK_PAGE_SIZE", OPTION_SIZE, 32 * KIB, LARGEST_PAGE, 32 * KIB,
        "the size of the heap's pages"),
    ROW(growth_percent, "YAK_GROWTH_PERCENT", OPTION_COUNT, 10, 10000, 100,
        "how far the heap may grow between collections"),
    ROW(release_delay_ms, "YAK_RELEASE_DELAY_MS", OPTION_COUNT, 1, 86400000, 1000,
        "how long free pages are kept"),
    ROW(gc_threads, "YAK_GC_THREADS", OPTION_COUNT, 1, 256, 0, "the threads that mark and copy"),
    ROW(stop_signal, "YAK_STOP_SIGNAL", OPTION_COUNT, 1, _NSIG - 1, 0,
        "stop threads by this signal of the program's"),
    ROW(stress, "YAK_STRESS", OPTION_COUNT, 1, SIZE_MAX, 0, "collect every N allocations"),
    ROW(profile, "YAK_PROFILE", OPTION_FLAG, 0, 0, 0, "log what escapes from epochs, and how"),
    ROW(profile_interval, "YAK_PROFILE_INTERVAL", OPTION_SIZE, 1, GIB, 32 * KIB,
        "sample for that once in so many bytes"),
    ROW(snapshot, "YAK_SNAPSHOT", OPTION_TEXT, 0, 0, 0,
        "write a snapshot there at exit, or when memory runs out"),
    ROW(sample_interval, "YAK_SAMPLE_INTERVAL", OPTION_SIZE, 1, GIB, 0,
        "sample an allocation site for each so many bytes"),
    ROW(fixed_placement, "YAK_FIXED_PLACEMENT", OPTION_FLAG, 0, 0, 0,
        "trace every epoch, whatever that costs"),
    ROW(log, "YAK_LOG", OPTION_TEXT, 0, 0, 0, "write the pause log there; %p is the process id"),
    ROW(mode, "YAK_MODE", OPTION_TEXT, 0, 0, 0, "auto, generational or full"),
    ROW(control, "YAK_CONTROL", OPTION_FLAG, 0, 0, 0, "answer yak ctl and yak top"),
    ROW(manager, "YAK_MANAGER", OPTION_TEXT, 0, 0, 0, "set by yak elastic"),
    ROW(verify, "YAK_VERIFY", OPTION_FLAG, 0, 0, 0, "check the heap around each pause"),
    ROW(ignore_epochs, "YAK_IGNORE_EPOCHS", OPTION_FLAG, 0, 0, 0, "run as if there were no epochs"),
    ROW(private_epochs, "YAK_PRIVATE_EPOCHS", OPTION_FLAG, 0, 0, 0, NULL),
    ROW(manual_finalizers, "YAK_MANUAL_FINALIZERS", OPTION_FLAG, 0, 0, 0, NULL),
};
const size_t option_count = COUNT_OF(option_table);

yak_options options;
enum collection_mode options_mode;
size_t options_processor_count;

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* Returns what follows the digits, or NULL if there are none or they overflow. */
static const char *parse_digits(const char *text, size_t *value) {
    if (!is_digit(*text))
        return NULL;
    for (*value = 0; is_digit(*text); text++)
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, *text - '0', value))
            return NULL;
    return text;
}

/* The size of one `unit`, or 0. */
static size_t parse_unit(const char *unit) {
    static const char *const spellings[][3] = {{"", "b", "b"},
                                               {"k", "kb", "kib"},
                                               {"m", "mb", "mib"},
                                               {"g", "gb", "gib"},
                                               {"t", "tb", "tib"}};
    for (size_t power = 0; power < COUNT_OF(spellings); power++)
        for (size_t i = 0; i < COUNT_OF(spellings[0]); i++)
            if (strcasecmp(unit, spellings[power][i]) == 0)
                return (size_t)1 << 10 * power;
    return 0;
}

/* Not strtod, whose decimal point follows the locale. */
bool options_parse_size(const char *text, size_t *size) {
    size_t whole;
    text = parse_digits(text, &whole);
    if (!text)
        return false;
    double fraction = 0;
    if (text[0] == '.' && is_digit(text[1])) {
        double place = 1;
        for (text++; is_digit(*text); text++) {
            place /= 10;
            fraction += place * (*text - '0');
        }
    }
    size_t unit = parse_unit(text + (text[0] == ' '));
    return unit && (unit > 1 || fraction <= 0) && !__builtin_mul_overflow(whole, unit, size) &&
           !__builtin_add_overflow(*size, (size_t)(fraction * (double)unit), size);
}

static bool parse_flag(const char *text, bool *flag) {
    static const char *const spellings[] = {"0", "1", "no", "yes", "off", "on", "false", "true"};
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (strcasecmp(text, spellings[i]) == 0) {
            *flag = i % 2;
            return true;
        }
    return false;
}

static void *field_of(const struct option_row *row) {
    return (char *)&options + row->offset;
}

/* Returns NULL, or what the text should have been. */
static const char *parse_into(const struct option_row *row, const char *text) {
    switch (row->kind) {
    case OPTION_SIZE:
        return options_parse_size(text, field_of(row)) ? NULL : "a size such as 512m or 1.5GiB";
    case OPTION_COUNT:
        text = parse_digits(text, field_of(row));
        return text && !*text ? NULL : "a whole number";
    case OPTION_FLAG:
        return parse_flag(text, field_of(row)) ? NULL : "0 or 1";
    case OPTION_TEXT:
        *(const char **)field_of(row) = text;
        break;
    }
    return NULL;
}

static int resolve_row(const struct option_row *row) {
    const char *text = secure_getenv(row->variable);
    bool from_environment = text && *text;
    const char *expected = from_environment ? parse_into(row, text) : NULL;
    if (expected)
        return report_error("bad option %s=%s: expected %s", row->variable, text, expected);
    if (row->kind != OPTION_SIZE && row->kind != OPTION_COUNT)
        return 0;
    size_t *value = field_of(row);
    if (!*value)
        *value = row->fallback;
    else if (*value < row->least || *value > row->most)
        return report_error("bad option %s: %zu is not between %zu and %zu%s",
                            from_environment ? row->variable : row->field, *value, row->least,
                            row->most, row->kind == OPTION_SIZE ? " bytes" : "");
    return 0;
}

static int resolve_mode(void) {
    static const char *const names[] = {
        [MODE_AUTO] = "auto", [MODE_GENERATIONAL] = "generational", [MODE_FULL] = "full"};
    for (options_mode = MODE_AUTO; options_mode <= MODE_FULL; options_mode++)
        if (!options.mode || strcasecmp(options.mode, names[options_mode]) == 0) {
            options.mode = names[options_mode];
            return 0;
        }
    return report_error("bad option mode (YAK_MODE): expected auto, generational or full, not %s",
                        options.mode);
}

static void warn_of_unknown_variables(void) {
    for (char *const *entry = environ; entry && *entry; entry++) {
        if (strncmp(*entry, "YAK_", 4) != 0)
            continue;
        size_t length = strcspn(*entry, "=");
        bool known = false;
        for (size_t i = 0; i < option_count; i++)
            known |= strlen(option_table[i].variable) == length &&
                     strncmp(*entry, option_table[i].variable, length) == 0;
        if (!known)
            report_warning("ignoring %.*s, which is not an option", (int)length, *entry);
    }
}

int options_resolve(const yak_options *given) {
    options = given ? *given : (yak_options){0};
    if (!bytes_are_zero(options.reserved, sizeof options.reserved))
        return report_error("bad options: the reserved bytes are not zero. Initialise the whole "
                            "struct, or use a newer libyak");
    warn_of_unknown_variables();
    for (size_t i = 0; i < option_count; i++)
        if (resolve_row(&option_table[i]) != 0)
            return -1;
    if (options.page_size & (options.page_size - 1))
        return report_error("bad option page_size (YAK_PAGE_SIZE): %zu is not a power of two",
                            options.page_size);
    /* A heap page is given back whole, so it cannot be smaller than the kernel's. */
    options.page_size = max_size(options.page_size, os_page_size());
    if (!options.max_heap)
        options.max_heap = max_size(
            min_size(min_size(os_physical_memory(), LARGEST_HEAP), cgroup_find_limit("") / 8 * 7),
            MIB);
    options_processor_count = min_size(os_cpu_count(), cgroup_count_processors(""));
    if (!options.gc_threads)
        options.gc_threads = min_size(options_processor_count, DEFAULT_TRACERS);
    if (options.snapshot && !options.sample_interval)
        options.sample_interval = DEFAULT_SAMPLE_INTERVAL;
    options.control |= options.snapshot != NULL;
    return resolve_mode();
}
