/* The figures of `yak heap --json`. docs/snapshots.md lists the keys. */
#include "tools/heap/exports.h"

#include <jansson.h>
#include <math.h>

enum {
    FORMAT_VERSION = 1,
    SHARES_OF_RETAINER = 20
};

static json_t *count_of(uint64_t count) {
    return json_integer((json_int_t)min_size(count, INT64_MAX));
}

static json_t *rounded(double value) {
    return json_integer((json_int_t)round(fmax(fmin(value, 0x1p62), -0x1p62)));
}

static json_t *snapshot_json(const struct analysis *analysis, enum side side) {
    const struct header *header = &analysis->snapshots[side].header;
    const struct overview *overview = &analysis->overviews[side];
    json_t *object = json_pack("{ss ss ss sb}", "file", overview->file, "program", header->program,
                               "cause", header->cause, "drop_in", header->is_drop_in);
    const struct {
        const char *key;
        uint64_t value;
    } figures[] = {{"pid", header->pid},
                   {"unix_ms", header->unix_ms},
                   {"uptime_ms", header->uptime_ms},
                   {"sample_interval", header->sample_interval},
                   {"samples", overview->samples},
                   {"objects", overview->objects},
                   {"used_bytes", header->used_bytes},
                   {"resident_bytes", header->resident_bytes},
                   {"limit_bytes", header->limit_bytes},
                   {"allocated_bytes", header->allocated_bytes}};
    for (size_t i = 0; i < COUNT_OF(figures); i++)
        json_object_set_new(object, figures[i].key, count_of(figures[i].value));
    for (enum space space = 0; space < SPACE_COUNT; space++)
        json_object_set_new(object, space_names[space].key, count_of(overview->bytes[space]));
    return object;
}

static json_t *names_json(const char *const *names, size_t most) {
    json_t *array = json_array();
    for (size_t i = 0; i < most && names[i]; i++)
        json_array_append_new(array, json_string(names[i]));
    return array;
}

static json_t *shares_json(const struct heap_shares *shares, size_t most, bool has_callers) {
    json_t *array = json_array();
    for (size_t i = 0; i < min_size(shares->list.count, most); i++) {
        const struct heap_share *share = &shares->list.items[i];
        json_t *object = json_pack("{ss so so}", "name", share->name.calls[0], "bytes",
                                   rounded(share->bytes), "objects", rounded(share->objects));
        if (has_callers)
            json_object_set_new(object, "callers",
                                names_json(share->name.calls + 1, SITE_CALLS - 1));
        json_array_append_new(array, object);
    }
    return array;
}

static json_t *retainer_json(const struct retainer *retainer) {
    return json_pack("{ss sI sI sI so so so}", "description", retainer->description, "bytes",
                     (json_int_t)retainer->bytes, "objects", (json_int_t)retainer->objects,
                     "nested_bytes", (json_int_t)retainer->nested_bytes, "path",
                     names_json(retainer->path.items, retainer->path.count), "sites",
                     shares_json(&retainer->sites, SHARES_OF_RETAINER, true), "types",
                     shares_json(&retainer->types, SHARES_OF_RETAINER, false));
}

void export_json(FILE *file, const struct analysis *analysis) {
    json_t *retainers = json_array();
    for (size_t i = 0; i < analysis->retainers.count; i++)
        json_array_append_new(retainers, retainer_json(&analysis->retainers.items[i]));
    json_t *all = json_pack("{si so* so so so so}", "version", FORMAT_VERSION, "old",
                            analysis->tree.is_comparison ? snapshot_json(analysis, SIDE_OLD) : NULL,
                            "snapshot", snapshot_json(analysis, SIDE_NEW), "retainers", retainers,
                            "sites", shares_json(&analysis->sites, SIZE_MAX, true), "types",
                            shares_json(&analysis->types, SIZE_MAX, false));
    json_dumpf(all, file, JSON_INDENT(2) | JSON_ENSURE_ASCII);
    fputc('\n', file);
    json_decref(all);
}
