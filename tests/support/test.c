#include "tests/support/test.h"

#include <ftw.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    TIMEOUT_SECONDS = 300 /* only to end a hang */
};

static SRunner *runner;
static char scratch[PATH_MAX];

void test_register(const TTest *test, int count) {
    static Suite *suite;
    static const char *file = "";
    if (!runner)
        runner = srunner_create(NULL);
    if (strcmp(file, test->file) != 0) {
        file = test->file;
        suite = suite_create(file);
        srunner_add_suite(runner, suite);
    }
    TCase *tcase = tcase_create(test->name);
    tcase_set_timeout(tcase, TIMEOUT_SECONDS);
    tcase_add_loop_test(tcase, test, 0, count);
    suite_add_tcase(suite, tcase);
}

static char description[256];

static void describe_crash(int number) {
    signal(number, SIG_DFL);
    if (write(STDERR_FILENO, description, strlen(description)) >= 0)
        raise(number);
}

void test_describe(const char *format, ...) {
    va_list args;
    va_start(args, format);
    vsnprintf(description, sizeof description - 1, format, args);
    va_end(args);
    description[strlen(description)] = '\n';
    signal(SIGABRT, describe_crash);
    signal(SIGSEGV, describe_crash);
}

void test_fail(const char *file, int line, const char *condition) {
    ck_abort_msg("%s:%d: expected %s %s", file, line, condition, description);
    abort();
}

void test_contains(const char *file, int line, const char *text, const char *part) {
    ck_assert_msg(strstr(text, part), "%s:%d: \"%s\" lacks \"%s\"", file, line, text, part);
}

const char *stderr_of(void (*body)(void), int *status) {
    static char text[4096];
    int ends[2];
    ck_assert_int_eq(pipe(ends), 0);
    pid_t child = fork();
    if (!child) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        dup2(ends[1], STDERR_FILENO);
        body();
        _exit(0);
    }
    close(ends[1]);
    size_t size = 0;
    for (ssize_t got; (got = read(ends[0], text + size, sizeof text - 1 - size)) > 0;)
        size += (size_t)got;
    text[size] = '\0';
    close(ends[0]);
    ck_assert_int_eq(waitpid(child, status, 0), child);
    return text;
}

const char *last_words_of(void (*body)(void)) {
    int status;
    const char *text = stderr_of(body, &status);
    ck_assert_msg(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT, "no abort: status %d, \"%s\"",
                  status, text);
    return text;
}

const char *scratch_path(const char *name) {
    static pid_t owner;
    static char path[2 * PATH_MAX];
    if (!owner)
        owner = getpid();
    snprintf(path, sizeof path, "%s/%d-%s", scratch, (int)owner, name);
    return path;
}

NOINLINE_TEST __attribute__((no_sanitize("address"))) void scrub_stack(void) {
    char dead[64 << 10];
    explicit_bzero(dead, sizeof dead);
}

static void *run_body(void *body) {
    ((void (*)(void))body)();
    return NULL;
}

void on_thread(void (*body)(void)) {
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, run_body, (void *)body), 0);
    pthread_join(thread, NULL);
}

static int step_reached;

void step_reach(int step) {
    __atomic_store_n(&step_reached, step, __ATOMIC_SEQ_CST);
}

void step_await(int step) {
    while (__atomic_load_n(&step_reached, __ATOMIC_SEQ_CST) < step)
        usleep(100);
}

uint64_t next_random(uint64_t *state) {
    uint64_t mixed = *state += UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ mixed >> 32) * UINT64_C(0xd6e8feb86659fd93);
    return (mixed ^ mixed >> 32) >> 8;
}

static size_t statm_bytes(int field) {
    char text[128] = "";
    FILE *file = fopen("/proc/self/statm", "r");
    EXPECT(file && fgets(text, sizeof text, file));
    fclose(file);
    char *rest = text;
    size_t pages = 0;
    for (int i = 0; i <= field; i++)
        pages = strtoul(rest, &rest, 10);
    return pages * (size_t)getpagesize();
}

size_t mapped_bytes(void) {
    return statm_bytes(0);
}

size_t resident_bytes(void) {
    return statm_bytes(1);
}

size_t writable_bytes(void) {
    return statm_bytes(5);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

/* CK_RUN_SUITE=FILE and CK_RUN_CASE=NAME choose what runs. */
int main(void) {
    const char *temporary = getenv("TMPDIR");
    snprintf(scratch, sizeof scratch, "%s/yak-test-XXXXXX", temporary ? temporary : "/tmp");
    if (!mkdtemp(scratch)) {
        perror(scratch);
        return EXIT_FAILURE;
    }
    srunner_run_all(runner, CK_SILENT);
    srunner_print(runner, CK_NORMAL);
    nftw(scratch, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    return srunner_ntests_failed(runner) || !srunner_ntests_run(runner);
}
