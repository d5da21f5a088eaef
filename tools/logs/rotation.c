#include "tools/logs/rotation.h"

#include "tools/logs/parser.h"
#include "tools/logs/scan.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void cut_suffix(char *name, const char *suffix) {
    size_t start = excess_of(strlen(name), strlen(suffix));
    if (start && strcmp(name + start, suffix) == 0)
        name[start] = '\0';
}

/* HotSpot writes gc.log.3 and gc.log.3.current, logrotate gc.log.3.gz and gc.log-20260101, and
 * Kubernetes 0.log.20260101-120000.gz. */
char *rotation_stem(const char *name) {
    static const char *const suffixes[] = {".gz", ".xz", ".zst", ".bz2", ".current"};
    char *stem = formatted("%s", name);
    for (size_t i = 0; i < COUNT_OF(suffixes); i++)
        cut_suffix(stem, suffixes[i]);
    char *start = stem + strlen(stem);
    while (start > stem && strchr(DIGITS ".-", start[-1]))
        start--;
    start += strspn(start, DIGITS);
    if (start > stem && start[-1] != '/')
        *start = '\0';
    return stem;
}

struct opening rotation_opening(struct unpacker *unpacker) {
    struct run *run = run_create("");
    struct parser *parser = parser_create(run);
    bool is_foreign;
    parser_peek(parser, unpacker);
    free(parser_finish(parser, &is_foreign));
    struct opening opening = {NO_TIME, NO_TIME, false};
    if (run->processes.count) {
        const struct process *first = run->processes.items;
        opening = (struct opening){first->date.unix_ns, first->origin, first->starts_late};
        int64_t wait =
            run->pauses.count && !run->pauses.items->process ? run->pauses.items->start : 0;
        opening.unix_ns += opening.unix_ns == NO_TIME ? 0 : wait;
        opening.time += opening.time == NO_TIME ? 0 : wait;
    }
    run_destroy(run);
    return opening;
}

bool rotation_is_among(const char *const *paths, size_t count) {
    bool is_late = false;
    for (size_t i = 0; i < count && !is_late; i++) {
        struct stat status;
        if (stat(paths[i], &status) != 0 || !S_ISREG(status.st_mode))
            continue;
        int descriptor = open(paths[i], O_RDONLY | O_CLOEXEC);
        if (descriptor < 0)
            continue;
        is_late =
            rotation_opening(unpacker_open((struct extent){descriptor, 0, TO_THE_END})).is_late;
        close(descriptor);
    }
    return is_late;
}
