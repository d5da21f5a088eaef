#include "tools/logs/elastic.h"

#include "tools/logs/format.h"
#include "tools/logs/yak_json.h"
#include "tools/support/text.h"

#include <stdlib.h>
#include <string.h>

static enum reading read_header(struct reader *reader, const json_t *header) {
    double version = number_in(header, "version");
    if (isnan(version) || !(number_in(header, "memory") > 0))
        return LINE_DAMAGED;
    if (version > ELASTIC_LOG_VERSION)
        reader->refusal = formatted(
            "its format is version %.0f, and this yak reads up to version %d: use a newer yak",
            version, ELASTIC_LOG_VERSION);
    else if (reader->run->shares.memory > 0)
        reader->refusal =
            formatted("a run can have only one log of yak elastic: give each by itself");
    *(bool *)reader->state = true;
    reader->run->shares.memory = number_in(header, "memory");
    run_note_time(reader->run, run_add_process(reader->run, "yak", TYPE_YAK), 0);
    reader->may_be_empty = true;
    return LINE_READ;
}

static void replace(char **text, const json_t *record, const char *key) {
    free(*text);
    *text = text_valid(text_in(record, key), NAME_BYTES);
}

static enum reading read_record(struct shares *shares, const json_t *record) {
    const char *kind = text_in(record, "record");
    struct share_point point = {number_in(record, "at_ns"), number_in(record, "bytes")};
    struct job_share *job =
        isnan(point.at_ns) ? NULL : shares_job(shares, number_in(record, "job"));
    if (!job || (strcmp(kind, "share") == 0 && isnan(point.bytes)))
        return LINE_DAMAGED;
    point.at_ns = shares->span_ns = fmax(shares->span_ns, point.at_ns);
    if (strcmp(kind, "share") == 0) {
        LIST_PUSH(&job->points, point);
        job->peak = fmax(job->peak, point.bytes);
    } else if (strcmp(kind, "start") == 0) {
        replace(&job->command, record, "command");
    } else if (strcmp(kind, "end") == 0) {
        replace(&job->outcome, record, "outcome");
    }
    for (size_t i = 0; i < SHARE_ACTION_COUNT; i++)
        job->actions[i] += strcmp(text_in(record, "action"), shares_action_names[i]) == 0;
    return LINE_READ;
}

static enum reading read_line(struct reader *reader, const char *line) {
    const char *header = strstr(line, "\"" ELASTIC_LOG_FORMAT "\"");
    if (!strchr(line, '{') ||
        !(header || (*(const bool *)reader->state && strstr(line, "\"record\""))))
        return LINE_FOREIGN;
    json_t *object = json_loads(strchr(line, '{'), JSON_DISABLE_EOF_CHECK, NULL);
    enum reading reading =
        strcmp(text_in(object, "format"), ELASTIC_LOG_FORMAT) == 0 ? read_header(reader, object)
        : *(const bool *)reader->state ? read_record(&reader->run->shares, object)
                                       : LINE_FOREIGN;
    json_decref(object);
    return reading;
}

/* Its state is whether the header has been read. */
const struct format format_elastic = {sizeof(bool), read_line, NULL};
