/* grep as a dataflow operator: emits the lines with a word that matches an extended regular
 * expression, which is PATTERN in the environment or else this file's. */
#include "benchmarks/frameworks/text.h"

#include <regex.h>
#include <stdlib.h>
#include <string.h>

static const char default_pattern[] = "^(qu|x)[a-z]*(ing|tion|ous)$";

/* regexec locks its expression, so each thread has its own. */
static __thread regex_t expression;

static void compile(void) {
    const char *pattern = getenv("PATTERN") ? getenv("PATTERN") : default_pattern;
    if (regcomp(&expression, pattern, REG_EXTENDED | REG_NOSUB) != 0)
        die("\"%s\" is no regular expression", pattern);
}

static void search_split(void *number) {
    for (const struct string *line = text_read_lines(*(const size_t *)number); line;
         line = line->next) {
        const struct string *word = text_words_of(line);
        while (word && regexec(&expression, word->text, 0, NULL, 0) != 0)
            word = word->next;
        if (word)
            emit_line(line->text, line->length);
    }
}

PROGRAM(grep) {
    size_t splits = text_open(input);
    run_on_threads(compile);
    run_tasks("split", splits, search_split);
}
