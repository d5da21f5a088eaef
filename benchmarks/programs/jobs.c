/* The in-map combiner, the top-word selector and the word filter, as map and reduce tasks. */
#include "benchmarks/frameworks/mapreduce.h"
#include "benchmarks/frameworks/ranking.h"

#include <pthread.h>

static void count_in_map(struct context *context) {
    for (const struct string *word = text_words_of(context->record); word; word = word->next)
        table_add(context->state, word->text, word->hash, 1);
}

static void emit_counted(struct context *context) {
    FOR_EACH_ENTRY (entry, context->state)
        context_emit(context, entry->text, entry->hash, entry->count);
}

static void print_sums(const struct table *sums) {
    FOR_EACH_ENTRY (entry, sums)
        emit_format("%u %s", entry->count, entry->text);
}

PROGRAM(combiner) {
    run_job(input, (struct job){count_in_map, emit_counted, print_sums});
}

static struct ranking ranking;
static pthread_mutex_t ranking_lock = PTHREAD_MUTEX_INITIALIZER;

static void emit_each_word(struct context *context) {
    for (const struct string *word = text_words_of(context->record); word; word = word->next)
        context_emit(context, word->text, word->hash, 1);
}

static void rank_sums(const struct table *sums) {
    pthread_mutex_lock(&ranking_lock);
    FOR_EACH_ENTRY (entry, sums)
        ranking_offer(&ranking, entry);
    pthread_mutex_unlock(&ranking_lock);
}

PROGRAM(topwords) {
    run_job(input, (struct job){emit_each_word, NULL, rank_sums});
    for (size_t i = 0; i < RANKED_WORDS && ranking.ranks[i].count; i++)
        emit_format("%u %s", ranking.ranks[i].count, ranking.ranks[i].text);
}

static const char stop_words[] = "a an and as by for in is of or that the to with";

/* Emits the line's other words, each followed by a space. */
static void drop_stop_words(struct context *context) {
    if (!context->state->entry_count)
        for (const struct string *word =
                 text_words_of(text_new_string(stop_words, sizeof stop_words - 1));
             word; word = word->next)
            table_add(context->state, word->text, word->hash, 1);
    char *kept = collector_new_array(byte_type, context->record->length + 1);
    size_t length = 0;
    for (const struct string *word = text_words_of(context->record); word; word = word->next)
        if (!table_find(context->state, word->text, word->hash)) {
            memcpy(kept + length, word->text, word->length);
            length += word->length;
            kept[length++] = ' ';
        }
    emit_line(kept, length);
}

PROGRAM(filter) {
    run_job(input, (struct job){drop_stop_words, NULL, NULL});
}
