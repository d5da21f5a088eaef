#include "tools/elastic/history.h"

#include "tools/support/fail.h"

#include <math.h>
#include <search.h>
#include <string.h>

#define BLANKS " \t"

enum {
    MOST_WORDS = 8,
    LEAST_RUNS = 2 /* of other commands, to show that their arguments matter little */
};

/* The key is the first words of a command, or the whole of it with its final zero. */
struct known {
    const char *key;
    size_t length;
    struct needs needs;
    size_t run_count; /* of those that have finished; with none, the needs are a lower bound */
};

static void *entries; /* a tree of search.h */

static int compare(const void *left, const void *right) {
    const struct known *a = left;
    const struct known *b = right;
    return a->length != b->length ? (a->length > b->length) - (a->length < b->length)
                                  : memcmp(a->key, b->key, a->length);
}

static struct known *find(const char *key, size_t length) {
    struct known *const *found = tfind(&(struct known){key, .length = length}, &entries, compare);
    return found ? *found : NULL;
}

static struct known *find_or_add(const char *key, size_t length) {
    struct known *entry = find(key, length);
    if (entry)
        return entry;
    entry = allocate(1, sizeof *entry);
    *entry = (struct known){key, .length = length};
    if (!tsearch(entry, &entries, compare))
        quit(EXIT_TROUBLE, "out of memory");
    return entry;
}

static size_t with_next_word(const char *command, size_t length) {
    length += strspn(command + length, BLANKS);
    return length + strcspn(command + length, BLANKS);
}

static struct needs greater(struct needs a, struct needs b) {
    return (struct needs){fmax(a.bytes, b.bytes), fmax(a.outside, b.outside)};
}

/* A job that failed, or was too quick to be measured, may not have shown what its like need. */
void history_note(const struct job *job) {
    struct known *same = find_or_add(job->command, strlen(job->command) + 1);
    same->needs = greater(same->needs, job->shown);
    if (job->stage != JOB_ENDED || job->status || job->shown.bytes <= 0)
        return;
    same->run_count++;
    for (size_t words = 0, length = 0; words < MOST_WORDS && job->command[length]; words++) {
        length = with_next_word(job->command, length);
        struct known *like = find_or_add(job->command, length);
        if (!like->run_count || job->shown.bytes < like->needs.bytes)
            like->needs = job->shown;
        like->run_count++;
    }
}

struct needs history_expect(const char *command) {
    const struct known *same = find(command, strlen(command) + 1);
    if (same && same->run_count)
        return same->needs;
    struct needs needs = {0};
    for (size_t words = 0, length = 0; words < MOST_WORDS && command[length]; words++) {
        length = with_next_word(command, length);
        const struct known *like = find(command, length);
        needs = like && like->run_count >= LEAST_RUNS ? like->needs : needs;
    }
    return same ? greater(needs, same->needs) : needs;
}
