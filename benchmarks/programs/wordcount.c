/* Word count as a dataflow operator. Each split is an epoch: it becomes lines, then words, then a
 * table of counts, which is merged into a dictionary that all threads share. */
#include "benchmarks/programs/wordcount.h"

#include "benchmarks/frameworks/ranking.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>

enum {
    SHOWN_WORDS = 3
};

struct table *dictionary;
static pthread_mutex_t dictionary_lock = PTHREAD_MUTEX_INITIALIZER;
static size_t first_split, split_step;

static struct string *tokenise(const struct string *lines) {
    struct string *words = NULL;
    for (; lines; lines = lines->next)
        for (struct string *word = text_words_of(lines), *next; word; word = next) {
            next = word->next;
            collector_store(&word->next, words);
            words = word;
        }
    return words;
}

static void count_split(void *number) {
    size_t split = first_split + *(const size_t *)number * split_step;
    struct table *counts = table_new(&batch_parts);
    for (const struct string *word = tokenise(text_read_lines(split)); word; word = word->next)
        table_add(counts, word->text, word->hash, 1);
    pthread_mutex_lock(&dictionary_lock);
    FOR_EACH_ENTRY (entry, counts)
        table_add(dictionary, entry->text, entry->hash, entry->count);
    pthread_mutex_unlock(&dictionary_lock);
}

void wordcount_count(const char *path, size_t first, size_t step) {
    size_t splits = text_open(path);
    first_split = first;
    split_step = step;
    table_define_types();
    collector_add_root(&dictionary);
    dictionary = table_new(&lasting_parts);
    run_tasks("split", (splits + step - 1 - first) / step, count_split);
}

void wordcount_print(void) {
    static struct ranking ranking;
    uint64_t total = 0;
    uint64_t checksum = 0;
    FOR_EACH_ENTRY (entry, dictionary) {
        total += entry->count;
        checksum += (uint64_t)entry->hash * entry->count;
        ranking_offer(&ranking, entry);
    }
    printf("%" PRIu64 " words, %zu distinct", total, dictionary->entry_count);
    for (size_t i = 0; i < SHOWN_WORDS && ranking.ranks[i].count; i++)
        printf("%s %s %" PRIu32, i ? "," : ";", ranking.ranks[i].text, ranking.ranks[i].count);
    printf("; checksum %016" PRIx64 "\n", checksum);
}

PROGRAM(wordcount) {
    wordcount_count(input, 0, 1);
    wordcount_print();
}
