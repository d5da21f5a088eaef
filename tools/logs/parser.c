#include "tools/logs/parser.h"

#include "tools/logs/format.h"
#include "tools/logs/lines.h"
#include "tools/logs/others.h"
#include "tools/logs/wrapper.h"
#include "tools/support/fail.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

enum {
    SENDER_LIMIT = 10000,
    MOST_LINES_PEEKED = 100000
};

/* JDK 8's is last, since it takes whatever lies inside one of its events. */
static const struct format *const formats[] = {&format_yak,   &format_elastic, &format_unified,
                                               &format_go,    &format_v8,      &format_drop_in,
                                               &format_boehm, &format_jdk8};

/* A container or process that a wrapper names. Each has readers of its own. */
struct sender {
    char name[NAME_BYTES];
    size_t file; /* the last that it was seen in */
    struct reader readers[COUNT_OF(formats)];
};

struct losses {
    size_t count, first_line;
};

struct parser {
    struct run *run;
    size_t pauses_before, file_count;
    LIST(struct sender *) senders;
    void *sender_tree;
    struct sender *last_sender;
    struct unwrapper unwrapper;
    char *refusal;
    const char *other_writer;

    /* Of the last file. Its losses are told once it is known to be a log at all. */
    char *name;
    struct losses damaged, too_long, cut;
    size_t line_count;
};

struct parser *parser_create(struct run *run) {
    struct parser *parser = allocate(1, sizeof *parser);
    parser->run = run;
    parser->pauses_before = run->pauses.count;
    return parser;
}

/* ---- Losses ---- */

static void lose(struct losses *losses, size_t line, size_t count) {
    if (!losses->count)
        losses->first_line = line;
    losses->count += count;
}

static void warn_of(struct parser *parser, struct losses *losses, const char *what) {
    if (parser->name && losses->count == 1)
        complain("%s:%zu: skipped a line that is %s", parser->name, losses->first_line, what);
    else if (parser->name && losses->count)
        complain("%s:%zu: skipped this line and %zu more that are %s", parser->name,
                 losses->first_line, losses->count - 1, what);
    parser->run->skipped_lines += losses->count;
    *losses = (struct losses){0};
}

static void warn_of_losses(struct parser *parser) {
    warn_of(parser, &parser->damaged, "damaged or not understood");
    warn_of(parser, &parser->too_long, "over the limit of 8 MiB");
    warn_of(parser, &parser->cut, "cut off by the end of the file");
}

/* ---- Lines ---- */

static int compare_senders(const void *a, const void *b) {
    return strcmp(a, b); /* each starts with its name */
}

static struct sender *sender_named(struct parser *parser, const char *name) {
    if (parser->last_sender && strcmp(parser->last_sender->name, name) == 0)
        return parser->last_sender;
    struct sender *const *found = tfind(name, &parser->sender_tree, compare_senders);
    if (found)
        return parser->last_sender = *found;
    if (parser->senders.count >= SENDER_LIMIT && *name)
        return sender_named(parser, "");
    struct sender *added = allocate(1, sizeof *added);
    memcpy(added->name, name, strlen(name) + 1);
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        added->readers[i] =
            (struct reader){.run = parser->run, .state = allocate(1, formats[i]->state_size)};
    if (!tsearch(added, &parser->sender_tree, compare_senders))
        quit(EXIT_TROUBLE, "out of memory");
    LIST_PUSH(&parser->senders, added);
    return parser->last_sender = added;
}

/* Takes from the reader what it has to say beside its reading. */
static void hear(struct parser *parser, struct reader *reader) {
    lose(&parser->damaged, parser->line_count, reader->lost_events);
    reader->lost_events = 0;
    if (parser->refusal)
        free(reader->refusal);
    else
        parser->refusal = reader->refusal;
    reader->refusal = NULL;
}

static enum reading offer(struct parser *parser, const struct message *message) {
    struct sender *sender = sender_named(parser, message->sender);
    for (size_t i = 0; sender->file != parser->file_count && i < COUNT_OF(formats); i++)
        sender->readers[i].is_new_file = true;
    sender->file = parser->file_count;
    enum reading reading = LINE_FOREIGN;
    for (size_t i = 0; i < COUNT_OF(formats) && reading == LINE_FOREIGN; i++) {
        sender->readers[i].date = message->date;
        reading = formats[i]->read(&sender->readers[i], message->text);
        hear(parser, &sender->readers[i]);
    }
    return reading;
}

static void read_line(struct parser *parser, const struct line *line) {
    struct message message;
    parser->line_count = line->number;
    unwrap(&parser->unwrapper, line->text, &message);
    enum reading reading = LINE_DAMAGED;
    bool is_undecided = parser->run->pauses.count == parser->pauses_before;
    const char *writer = message.text && is_undecided ? others_writer_of(message.text) : NULL;
    if (writer && !parser->other_writer)
        parser->other_writer = writer;
    if (message.text)
        reading = writer ? LINE_FOREIGN : offer(parser, &message);
    if (line->is_too_long)
        lose(&parser->too_long, line->number, 1);
    else if (reading == LINE_DAMAGED)
        lose(line->is_unfinished ? &parser->cut : &parser->damaged, line->number, 1);
}

void parser_read(struct parser *parser, struct unpacker *unpacker, const char *name) {
    warn_of_losses(parser);
    free(parser->name);
    parser->name = formatted("%s", name);
    parser->file_count++;
    struct lines *lines = lines_of(unpacker);
    for (struct line line; !parser->refusal && lines_next(lines, &line);)
        read_line(parser, &line);
    if (lines_were_cut(lines)) {
        complain("%s: it is cut off or damaged (%s); the figures cover what comes before", name,
                 lines_error(lines));
        parser->cut.count = 0;
        parser->run->skipped_lines++;
    } else if (lines_error(lines) && !parser->refusal) {
        parser->refusal = formatted("cannot be read: %s", lines_error(lines));
    }
    lines_close(lines);
}

void parser_peek(struct parser *parser, struct unpacker *unpacker) {
    struct lines *lines = lines_of(unpacker);
    parser->file_count++;
    for (struct line line; !parser->run->pauses.count && parser->line_count < MOST_LINES_PEEKED &&
                           lines_next(lines, &line);)
        read_line(parser, &line);
    lines_close(lines);
}

/* ---- The end ---- */

static char *explain_emptiness(const struct parser *parser, const char *why_empty) {
    if (parser->other_writer)
        return formatted("this is a log of %s, which yak does not read", parser->other_writer);
    if (parser->damaged.count || parser->cut.count)
        return formatted("line %zu looks like a GC event but is damaged or not understood, and no "
                         "other line has a pause",
                         (parser->damaged.count ? parser->damaged : parser->cut).first_line);
    if (!parser->line_count)
        return formatted("no GC events found: the file is empty");
    if (why_empty)
        return formatted("%s", why_empty);
    return formatted("no GC events found. Known logs are YAK_LOG, GC_PRINT_STATS, HotSpot's "
                     "-Xlog:gc and -verbose:gc, Go's GODEBUG=gctrace=1 and V8's --trace-gc");
}

char *parser_finish(struct parser *parser, bool *is_foreign) {
    const char *why_empty = NULL;
    bool may_be_empty = false;
    for (size_t at = 0; at < parser->senders.count; at++)
        for (size_t i = 0; i < COUNT_OF(formats); i++) {
            struct reader *reader = &parser->senders.items[at]->readers[i];
            if (formats[i]->finish)
                formats[i]->finish(reader);
            if (reader->is_in_event && !parser->cut.count)
                lose(&parser->cut, parser->line_count, 1);
            hear(parser, reader);
            why_empty = why_empty ? why_empty : reader->why_empty;
            may_be_empty |= reader->may_be_empty && !parser->damaged.count;
            free(reader->state);
        }
    char *refusal = parser->refusal;
    bool is_empty = parser->run->pauses.count == parser->pauses_before && !may_be_empty;
    *is_foreign = !refusal && is_empty && !parser->other_writer && !parser->damaged.count;
    if (!refusal && is_empty)
        refusal = explain_emptiness(parser, why_empty);
    if (!refusal && parser->other_writer && parser->name) {
        complain("%s: skipped the lines of %s", parser->name, parser->other_writer);
        parser->run->skipped_lines++;
    }
    if (!refusal)
        warn_of_losses(parser);
    tdestroy(parser->sender_tree, free);
    unwrapper_free(&parser->unwrapper);
    free(parser->senders.items);
    free(parser->name);
    free(parser);
    return refusal;
}
