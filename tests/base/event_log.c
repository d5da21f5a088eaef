#include "base/event_log.h"
#include "tests/support/native.h"

#include <fcntl.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static json_t *read_log(const char *path) {
    json_t *lines = json_array();
    FILE *file = fopen(path, "r");
    ck_assert_msg(file, "%s", path);
    for (char line[4096]; fgets(line, sizeof line, file);) {
        json_t *object = json_loads(line, JSON_REJECT_DUPLICATES, NULL);
        ck_assert_msg(object, "not JSON: %s", line);
        json_array_append_new(lines, object);
    }
    fclose(file);
    return lines;
}

static const char *text_at(const json_t *lines, size_t line, const char *key) {
    return json_string_value(json_object_get(json_array_get(lines, line), key));
}

static json_int_t number_at(const json_t *lines, size_t line, const char *key) {
    const json_t *value = json_object_get(json_array_get(lines, line), key);
    ck_assert_msg(json_is_integer(value), "%s", key);
    return json_integer_value(value);
}

static void leak_ten(void *unused) {
    (void)unused;
    root = new_list(10);
    churn(90 * sizeof(struct node));
}

static void wait_for_the_end(void) {
    step_reach(1);
    step_await(2);
}

TEST(the_log_has_a_header_and_a_line_for_each_pause) {
    start_with((yak_options){.log = scratch_path("log")});
    spawn(wait_for_the_end);
    step_await(1);
    yak_epoch_run("a \"name\"\n\xc3\xa9\xff", leak_ten, NULL);
    yak_collect_minor();
    yak_collect();

    json_t *lines = read_log(scratch_path("log"));
    ck_assert_uint_eq(json_array_size(lines), 4);
    ck_assert_str_eq(text_at(lines, 0, "format"), "yak-log");
    ck_assert_int_eq(number_at(lines, 0, "version"), 1);
    const char *kinds[] = {NULL, "epoch", "minor", "major"};
    json_int_t previous_end = 0;
    json_int_t total = 0;
    for (size_t i = 1; i < 4; i++) {
        ck_assert_str_eq(text_at(lines, i, "event"), kinds[i]);
        ck_assert_int_ge(number_at(lines, i, "start_ns"), previous_end);
        ck_assert_int_gt(number_at(lines, i, "stop_ns"), 0);
        ck_assert_int_gt(number_at(lines, i, "pause_ns"), number_at(lines, i, "stop_ns"));
        previous_end = number_at(lines, i, "start_ns") + number_at(lines, i, "pause_ns");
        total += number_at(lines, i, "pause_ns");
    }
    yak_stats stats = yak_get_stats();
    ck_assert_int_eq(total, stats.epoch_ns + stats.minor_ns + stats.major_ns);
    ck_assert_str_eq(text_at(lines, 1, "name"), "a \"name\"\n\xc3\xa9\xef\xbf\xbd");
    ck_assert_int_eq(number_at(lines, 1, "depth"), 1);
    ck_assert_int_eq(number_at(lines, 1, "allocated_bytes"), 100 * sizeof(struct node));
    ck_assert_int_eq(number_at(lines, 1, "heap_before"), 32 * KB);
    ck_assert_int_eq(number_at(lines, 1, "heap_after"), 32 * KB);
    json_t *escapes = json_object_get(json_array_get(lines, 1), "escapes");
    ck_assert_int_eq(number_at(escapes, 0, "depth"), 0);
    ck_assert_int_eq(number_at(escapes, 0, "bytes"), 10 * sizeof(struct node));
    ck_assert_int_eq(number_at(lines, 3, "survived_bytes"), 10 * sizeof(struct node));
    ck_assert_str_eq(text_at(lines, 3, "cause"), "explicit");
}

TEST(each_process_logs_to_a_name_of_its_own) {
    start_with((yak_options){.log = scratch_path("%h-%p-%%")});
    pid_t child = fork();
    if (!child)
        _exit(yak_collect());
    waitpid(child, NULL, 0);
    char host[128];
    char name[256];
    gethostname(host, sizeof host);
    snprintf(name, sizeof name, "%s-%d-%%", host, (int)child);
    ck_assert_uint_eq(json_array_size(read_log(scratch_path(name))), 2);
    snprintf(name, sizeof name, "%s-%d-%%", host, (int)getpid());
    ck_assert_uint_eq(json_array_size(read_log(scratch_path(name))), 1);
}

TEST(an_untraced_epoch_and_an_assist_say_what_they_are) {
    start_with((yak_options){.log = scratch_path("log")});
    event_log_write(&(yak_event){YAK_EVENT_EPOCH, .name = "e", .escaped_bytes = EVENT_LOG_UNKNOWN});
    event_log_write(&(yak_event){YAK_EVENT_MARK, .cause = "assist"});
    json_t *lines = read_log(scratch_path("log"));
    const json_t *epoch = json_array_get(lines, 1);
    ck_assert(json_is_false(json_object_get(epoch, "traced")));
    ck_assert(!json_object_get(epoch, "escaped_bytes") && !json_object_get(epoch, "escapes"));
    ck_assert_str_eq(text_at(lines, 2, "cause"), "assist");
}

enum {
    SMALL_EPOCHS = 50000
};

/* With more names than can wait at once, or with few. */
static _Noreturn void log_small_epochs(size_t name_count) {
    for (size_t i = 0; i < SMALL_EPOCHS; i++) {
        char name[] = {(char)('a' + i % name_count), '\0'};
        event_log_write(&(yak_event){YAK_EVENT_EPOCH, .start_ns = 1000 * i, .pause_ns = i % 7,
                                     .allocated_bytes = 48, .name = name, .depth = 1,
                                     .escaped_bytes = 16});
    }
    exit(EXIT_SUCCESS);
}

TEST_LOOP(small_epochs_share_lines_and_lose_nothing, 2) {
    start_with((yak_options){.log = scratch_path("%p")});
    pid_t child = fork();
    if (!child)
        log_small_epochs(_i ? 20 : 2);
    waitpid(child, NULL, 0);
    char name[32];
    snprintf(name, sizeof name, "%d", (int)child);
    json_t *lines = read_log(scratch_path(name));
    size_t last = json_array_size(lines) - 1;
    static json_int_t lengths[SMALL_EPOCHS]; /* plus one */
    json_int_t bytes = 0;
    for (size_t i = 1; i < last; i++) {
        const json_t *pauses = json_object_get(json_array_get(lines, i), "pauses");
        json_int_t start = number_at(lines, i, "start_ns");
        bytes += number_at(lines, i, "allocated_bytes") + number_at(lines, i, "escaped_bytes");
        if (!pauses)
            lengths[start / 1000] += 1 + number_at(lines, i, "pause_ns");
        for (size_t at = 0; at < json_array_size(pauses); at += 2) {
            start += json_integer_value(json_array_get(pauses, at));
            lengths[start / 1000] += 1 + json_integer_value(json_array_get(pauses, at + 1));
        }
    }
    for (json_int_t i = 0; i < SMALL_EPOCHS; i++)
        EXPECT(lengths[i] == 1 + i % 7);
    ck_assert_int_eq(bytes, 64 * SMALL_EPOCHS);
    ck_assert_str_eq(text_at(lines, last, "event"), "exit");
    ck_assert_int_ge(number_at(lines, last, "at_ns"), number_at(lines, 0, "at_ns"));
    ck_assert(_i || last < 1200);
}

static void log_to_a_full_disk(void) {
    yak_init(&(yak_options){.log = "/dev/full"});
    yak_collect();
}

TEST(a_log_that_cannot_be_written_ends_with_a_warning) {
    int status;
    ck_assert_contains(stderr_of(log_to_a_full_disk, &status), "No space left");
    ck_assert_int_eq(status, 0);
}
