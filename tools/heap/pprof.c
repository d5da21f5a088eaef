/* pprof's profile.proto needs only two of the wire types of Protocol Buffers: a number, and bytes
 * with their length. */
#include "tools/heap/exports.h"
#include "tools/heap/names.h"
#include "tools/heap/string_table.h"
#include "tools/support/text.h"

#include <archive.h>
#include <archive_entry.h>
#include <math.h>
#include <string.h>

/* The numbers of the fields. */
enum {
    PROFILE_SAMPLE_TYPE = 1,
    PROFILE_SAMPLE = 2,
    PROFILE_MAPPING = 3,
    PROFILE_LOCATION = 4,
    PROFILE_FUNCTION = 5,
    PROFILE_STRING = 6,
    PROFILE_TIME = 9,
    PROFILE_PERIOD_TYPE = 11,
    PROFILE_PERIOD = 12,
    ANY_ID = 1,
    VALUE_TYPE = 1,
    VALUE_UNIT = 2,
    SAMPLE_LOCATION = 1,
    SAMPLE_VALUE = 2,
    MAPPING_FILE = 5,
    MAPPING_HAS_FUNCTIONS = 7,
    MAPPING_HAS_FILES = 8,
    MAPPING_HAS_LINES = 9,
    LOCATION_MAPPING = 2,
    LOCATION_LINE = 4,
    LINE_FUNCTION = 1,
    LINE_NUMBER = 2,
    FUNCTION_NAME = 2,
    FUNCTION_FILE = 4
};

enum {
    WIRE_BYTES = 2,
    ONLY_MAPPING = 1
};

typedef LIST(uint8_t) message;

struct profile {
    message all;
    struct string_table strings;
    struct map functions, locations;
};

static void put_varint(message *to, uint64_t number) {
    for (; number >= 0x80; number >>= 7)
        LIST_PUSH(to, (uint8_t)(number | 0x80));
    LIST_PUSH(to, (uint8_t)number);
}

static void put_number(message *to, unsigned field, uint64_t number) {
    put_varint(to, field << 3);
    put_varint(to, number);
}

static void put_bytes(message *to, unsigned field, const void *bytes, size_t count) {
    put_varint(to, field << 3 | WIRE_BYTES);
    put_varint(to, count);
    for (size_t i = 0; i < count; i++)
        LIST_PUSH(to, ((const uint8_t *)bytes)[i]);
}

/* Takes the part over. */
static void put_message(message *to, unsigned field, message part) {
    put_bytes(to, field, part.items, part.count);
    free(part.items);
}

static void put_value_type(struct profile *profile, unsigned field, const char *type,
                           const char *unit) {
    message part = {0};
    put_number(&part, VALUE_TYPE, string_index(&profile->strings, name_of("%s", type)));
    put_number(&part, VALUE_UNIT, string_index(&profile->strings, name_of("%s", unit)));
    put_message(&profile->all, field, part);
}

static uint32_t function_of(struct profile *profile, const struct call *call) {
    uint32_t id = map_get(&profile->functions, (uintptr_t)call->function, (uintptr_t)call->file);
    if (id)
        return id;
    id = (uint32_t)profile->functions.count + 1;
    map_set(&profile->functions, (uintptr_t)call->function, (uintptr_t)call->file, id);
    message function = {0};
    put_number(&function, ANY_ID, id);
    put_number(&function, FUNCTION_NAME, string_index(&profile->strings, call->function));
    put_number(&function, FUNCTION_FILE, string_index(&profile->strings, call->file));
    put_message(&profile->all, PROFILE_FUNCTION, function);
    return id;
}

static uint32_t location_of(struct profile *profile, const struct call *call) {
    uint32_t function = function_of(profile, call);
    uint32_t id = map_get(&profile->locations, function, call->line);
    if (id)
        return id;
    id = (uint32_t)profile->locations.count + 1;
    map_set(&profile->locations, function, call->line, id);
    message line = {0};
    message location = {0};
    put_number(&line, LINE_FUNCTION, function);
    put_number(&line, LINE_NUMBER, call->line);
    put_number(&location, ANY_ID, id);
    put_number(&location, LOCATION_MAPPING, ONLY_MAPPING);
    put_message(&location, LOCATION_LINE, line);
    put_message(&profile->all, PROFILE_LOCATION, location);
    return id;
}

static void put_samples(struct profile *profile, struct analysis *analysis) {
    size_t count = analysis->snapshots[SIDE_NEW].backtraces.count;
    struct sum {
        double objects, bytes;
    } *sums = allocate(count, sizeof *sums);
    for (size_t i = 0; i < analysis->tree.samples.count; i++) {
        const struct tree_sample *sample = &analysis->tree.samples.items[i];
        if (sample->side == SIDE_NEW) {
            sums[sample->backtrace].objects += sample->objects;
            sums[sample->backtrace].bytes += sample->bytes;
        }
    }
    for (uint32_t i = 0; i < count; i++) {
        if (sums[i].bytes <= 0)
            continue;
        message sample = {0};
        call_list calls = sites_backtrace(&analysis->naming, SIDE_NEW, i);
        for (size_t j = 0; j < calls.count; j++)
            put_number(&sample, SAMPLE_LOCATION, location_of(profile, &calls.items[j]));
        put_number(&sample, SAMPLE_VALUE, (uint64_t)round(fmin(sums[i].objects, 0x1p62)));
        put_number(&sample, SAMPLE_VALUE, (uint64_t)fmin(sums[i].bytes, 0x1p62));
        put_message(&profile->all, PROFILE_SAMPLE, sample);
        free(calls.items);
    }
    free(sums);
}

/* It says that the names are all there, so that pprof looks for no binary. */
static void put_mapping(struct profile *profile, const char *program) {
    message mapping = {0};
    put_number(&mapping, ANY_ID, ONLY_MAPPING);
    put_number(&mapping, MAPPING_FILE, string_index(&profile->strings, program));
    put_number(&mapping, MAPPING_HAS_FUNCTIONS, true);
    put_number(&mapping, MAPPING_HAS_FILES, true);
    put_number(&mapping, MAPPING_HAS_LINES, true);
    put_message(&profile->all, PROFILE_MAPPING, mapping);
}

static bool write_packed(FILE *file, message all) {
    struct archive *archive = archive_write_new();
    struct archive_entry *entry = archive_entry_new();
    if (entry)
        archive_entry_set_filetype(entry, AE_IFREG);
    bool is_written = archive && entry && archive_write_add_filter_gzip(archive) == ARCHIVE_OK &&
                      archive_write_set_format_raw(archive) == ARCHIVE_OK &&
                      archive_write_set_bytes_in_last_block(archive, 1) == ARCHIVE_OK &&
                      archive_write_open_FILE(archive, file) == ARCHIVE_OK &&
                      archive_write_header(archive, entry) == ARCHIVE_OK &&
                      archive_write_data(archive, all.items, all.count) == (ssize_t)all.count &&
                      archive_write_close(archive) == ARCHIVE_OK;
    archive_entry_free(entry);
    archive_write_free(archive);
    return is_written;
}

bool export_pprof(FILE *file, struct analysis *analysis) {
    const struct header *header = &analysis->snapshots[SIDE_NEW].header;
    struct profile profile = {0};
    string_index(&profile.strings, name_of("%s", ""));
    put_value_type(&profile, PROFILE_SAMPLE_TYPE, "inuse_objects", "count");
    put_value_type(&profile, PROFILE_SAMPLE_TYPE, "inuse_space", "bytes");
    put_value_type(&profile, PROFILE_PERIOD_TYPE, "space", "bytes");
    put_number(&profile.all, PROFILE_PERIOD, header->sample_interval);
    put_number(&profile.all, PROFILE_TIME, header->unix_ms * NS_PER_MS);
    put_mapping(&profile, header->program);
    put_samples(&profile, analysis);
    for (size_t i = 0; i < profile.strings.names.count; i++) {
        char *text = text_printable(profile.strings.names.items[i]); /* pprof prints it as it is */
        put_bytes(&profile.all, PROFILE_STRING, text, strlen(text));
        free(text);
    }
    bool is_written = write_packed(file, profile.all);
    free(profile.all.items);
    string_table_free(&profile.strings);
    map_free(&profile.functions);
    map_free(&profile.locations);
    return is_written;
}
