#include "tools/commands/agreement.h"

#include "base/os.h"
#include "tools/support/fail.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>
#include <xxhash.h>

/* ---- Digests ---- */

static bool is_before(struct timespec a, struct timespec b) {
    return a.tv_sec < b.tv_sec || (a.tv_sec == b.tv_sec && a.tv_nsec < b.tv_nsec);
}

/* Files are stamped by the coarse clock, so this waits for its next tick. */
struct timespec agreement_begin_run(const struct arguments *arguments) {
    struct timespec before;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &before);
    for (now = (struct timespec){0}; arguments->checked_files.count && !is_before(before, now);
         clock_gettime(CLOCK_REALTIME_COARSE, &now))
        os_sleep_ns(NS_PER_MS);
    return now;
}

static digest digest_of(int descriptor, const char *name) {
    char block[1 << 16];
    digest sum = 0;
    off_t offset = 0;
    for (ssize_t size; (size = pread(descriptor, block, sizeof block, offset)); offset += size) {
        if (size < 0)
            quit(EXIT_TROUBLE, "cannot read %s: %s", name, strerror(errno));
        sum = XXH64(block, (size_t)size, sum);
    }
    return sum;
}

/* Some file systems keep only whole seconds. */
void agreement_digest(const struct arguments *arguments, struct timespec start, int output,
                      const char *setting_name, digest *digests) {
    digests[0] = digest_of(output, "the program's output");
    for (size_t i = 0; i < arguments->checked_files.count; i++) {
        const char *path = arguments->checked_files.items[i];
        int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        struct stat status;
        if (descriptor < 0 || fstat(descriptor, &status) != 0)
            quit(EXIT_TROUBLE, "cannot check %s after a run on %s: %s", path, setting_name,
                 strerror(errno));
        digests[1 + i] = digest_of(descriptor, path);
        if (is_before(status.st_ctim,
                      (struct timespec){start.tv_sec, status.st_ctim.tv_nsec ? start.tv_nsec : 0}))
            quit(EXIT_TROUBLE, "cannot check %s: a run on %s did not write it", path, setting_name);
        close(descriptor);
    }
}

/* ---- Judging ---- */

/* Takes the text over. */
static void append(char **sentence, char *text) {
    char *longer = formatted("%s%s", *sentence, text);
    free(*sentence);
    free(text);
    *sentence = longer;
}

/* Whether one of the setting's runs differs from the first run of the first setting. */
static bool differs(const struct arguments *arguments, const digest *digests, size_t setting,
                    size_t item) {
    size_t width = agreement_digest_count(arguments);
    for (size_t repeat = 0; repeat < arguments->repeats; repeat++)
        if (digests[(1 + setting * arguments->repeats + repeat) * width + item] !=
            digests[width + item])
            return true;
    return false;
}

/* The warm-up may print more than the rest, so it counts only where there is no other repeat. */
bool agreement_judge(const struct arguments *arguments, const digest *digests,
                     const char *const *names, const char *baseline, char **sentence) {
    size_t width = agreement_digest_count(arguments);
    char *agreeing = formatted("The exit status");
    char *others = formatted("%s", "");
    bool is_alone = true;
    bool agrees = true;
    for (size_t item = 0; item < width; item++) {
        const char *what = item ? arguments->checked_files.items[item - 1] : "standard output";
        size_t odd = 1;
        while (odd < arguments->settings.count && !differs(arguments, digests, odd, item))
            odd++;
        bool is_odd = odd < arguments->settings.count;
        if (differs(arguments, digests, 0, item) ||
            (is_odd && arguments->repeats == 1 && digests[item] != digests[width + item])) {
            append(&others,
                   formatted(" There is no telling for %s: it varies on %s too.", what, baseline));
        } else if (is_odd) {
            append(&others, formatted(" THERE IS A DIFFERENCE in %s on %s.", what, names[odd]));
            complain("the runs disagree: %s on %s is not that on %s", what, names[odd], baseline);
            agrees = false;
        } else {
            append(&agreeing, formatted("%s %s", item + 1 == width ? " and" : ",", what));
            is_alone = false;
        }
    }
    char *text = formatted("%s agree%s.%s %s", agreeing, is_alone ? "s" : "", others,
                           width > 1 ? "Nothing else was checked."
                                     : "Nothing else was checked: --check-file adds a file.");
    *sentence = text_valid(text, strlen(text));
    free(text);
    free(agreeing);
    free(others);
    return agrees;
}
