#include "tools/output/trace.h"

#include "tools/support/text.h"

#include <jansson.h>
#include <stdlib.h>

static void print_string(FILE *file, const char *text) {
    char *valid = text_valid(text, 1024);
    json_t *string = json_string(valid);
    json_dumpf(string, file, JSON_ENCODE_ANY);
    json_decref(string);
    free(valid);
}

/* Leaves the event's object open. */
static FILE *begin_event(struct observer *observer, char phase, size_t process, int64_t time) {
    const struct trace *trace = CONTAINER_OF(observer, struct trace, observer);
    size_t id = trace->first_of_run + process + 1;
    fprintf(trace->file, "%s{\"ph\":\"%c\",\"pid\":%zu,\"tid\":%zu,\"ts\":%.3f,\"name\":",
            trace->process_count ? ",\n" : "", phase, id, id, time > 0 ? (double)time / 1e3 : 0);
    return trace->file;
}

static void begin_process(struct observer *observer, const char *run_name, size_t process) {
    struct trace *trace = CONTAINER_OF(observer, struct trace, observer);
    if (!process)
        trace->first_of_run = trace->process_count;
    fputs("\"process_name\",\"args\":{\"name\":", begin_event(observer, 'M', process, 0));
    print_string(trace->file, run_name);
    fputs("}}", trace->file);
    trace->process_count++;
}

static void add_pause(struct observer *observer, size_t process, const char *kind, const char *name,
                      int64_t start, uint64_t ns) {
    FILE *file = begin_event(observer, 'X', process, start);
    print_string(file, name && *name ? name : kind);
    fprintf(file, ",\"cat\":\"%s\",\"dur\":%.3f}", name ? "epoch" : "gc", (double)ns / 1e3);
}

static void add_heap(struct observer *observer, size_t process, int64_t time, double bytes) {
    fprintf(begin_event(observer, 'C', process, time), "\"heap\",\"args\":{\"bytes\":%.0f}}",
            bytes);
}

void trace_begin(struct trace *trace, FILE *file) {
    *trace = (struct trace){.observer = {begin_process, add_pause, add_heap}, .file = file};
    fputs("{\"displayTimeUnit\":\"ms\",\"traceEvents\":[\n", file);
}

void trace_end(struct trace *trace) {
    fputs("\n]}\n", trace->file);
}
