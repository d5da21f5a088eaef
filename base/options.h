/* The one option table. Each row is a field of yak_options, a YAK_* variable, a flag of `yak run`
 * and a line of docs/options.md. */
#pragma once

#include "base/compiler.h"
#include "yak.h"

#define LARGEST_PAGE (512 * KIB)
#define LARGEST_HEAP (4096 * GIB)

enum option_kind {
    OPTION_SIZE,
    OPTION_COUNT,
    OPTION_FLAG,
    OPTION_TEXT
};

struct option_row {
    const char *field;
    const char *variable;
    size_t offset;
    enum option_kind kind;
    size_t least, most;  /* of a size or count that is not 0 */
    size_t fallback;     /* the default, or 0 where it depends on the machine */
    const char *summary; /* for `yak run --help`; NULL if the drop-in has no use for it */
};

extern const struct option_row option_table[];
extern const size_t option_count;

/* The settings in force, with every default filled in. Constant once yak has started. */
extern HIDDEN yak_options options;

/* options.mode, parsed. */
enum collection_mode {
    MODE_AUTO,
    MODE_GENERATIONAL,
    MODE_FULL
};

extern HIDDEN enum collection_mode options_mode;

/* Those that the process may run on, or fewer if its cgroup's quota is less. */
extern HIDDEN size_t options_processor_count;

/* Sets `options` from the program's, which may be NULL, and then from the environment. Reports
 * the first bad one and returns -1. */
int options_resolve(const yak_options *given);

/* Reads "4096", "512m", "2G" or "1.5GiB". Units are powers of 1024. */
bool options_parse_size(const char *text, size_t *size);
