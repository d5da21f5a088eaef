/* grep as a dataflow operator: emits the lines with a word that matches an extended regular
 * expression, which is PATTERN in the environment or else this file's. */
#include "benchmarks/frameworks/text.h"

#include <regex.h>
#include <stdlib.h>
#include <string.h>

enum {
    BATCH_LINES = 8192
};

static const char default_pattern[] = "^(qu|x)[a-z]*(ing|tion|ous)$";

/* regexec locks its expression, so each thread has its own. */
static __thread regex_t expression;

static void compile(void) {
    const char *pattern = getenv("PATTERN") ? getenv("PATTERN") : default_pattern;
    if (regcomp(&expression, pattern, REG_EXTENDED | REG_NOSUB) != 0)
        die("\"%s\" is no regular expression", pattern);
}

/* Returns the line after those. */
static const struct string *search_lines(const struct string *line, size_t most) {
    for (; line && most; line = line->next, most--) {
        const struct string *word = text_words_of(line);
        while (word && regexec(&expression, word->text, 0, NULL, 0) != 0)
            word = word->next;
        if (word)
            emit_line(line->text, line->length);
    }
    return line;
}

static void search_split(void *number) {
    search_lines(text_read_lines(*(const size_t *)number), SIZE_MAX);
}

static void search_batch(void *next_line) {
    const struct string **line = next_line;
    *line = search_lines(*line, BATCH_LINES);
}

static void search_split_in_batches(void *number) {
    for (const struct string *line = text_read_lines(*(const size_t *)number); line;)
        collector_epoch("batch", search_batch, &line);
}

static void search_file(const char *path, void (*search)(void *number)) {
    size_t splits = text_open(path);
    run_on_threads(compile);
    run_tasks("split", splits, search);
}

PROGRAM(grep) {
    search_file(input, search_split);
}

/* Not one of the paper's nine: the words of a few thousand lines have an epoch of their own. */
PROGRAM(batchgrep) {
    search_file(input, search_split_in_batches);
}
