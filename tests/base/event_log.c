#include "tests/support/native.h"

#include <fcntl.h>
#include <jansson.h>
#include <stdio.h>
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

static void log_to_a_full_disk(void) {
    yak_init(&(yak_options){.log = "/dev/full"});
    yak_collect();
}

TEST(a_log_that_cannot_be_written_ends_with_a_warning) {
    int status;
    ck_assert_contains(stderr_of(log_to_a_full_disk, &status), "No space left");
    ck_assert_int_eq(status, 0);
}
