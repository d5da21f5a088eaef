#include "base/channel.h"
#include "tests/support/native.h"

#include <jansson.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

static char answer[CHANNEL_MESSAGE_SIZE];

static int connect_to(pid_t pid) {
    char name[32];
    snprintf(name, sizeof name, CHANNEL_HEAP_PREFIX "%d", (int)pid);
    return channel_connect(name);
}

static ssize_t await(int channel) {
    while (poll(&(struct pollfd){channel, POLLIN, 0}, 1, -1) < 0) {
    }
    return channel_receive(channel, answer);
}

static const char *ask(const char *request) {
    int channel = connect_to(getpid());
    ck_assert(channel_send(channel, request) && await(channel) > 0);
    close(channel);
    return answer;
}

static size_t number_of(const char *key) {
    json_t *state = json_loads(answer, 0, NULL);
    ck_assert_msg(json_is_integer(json_object_get(state, key)), "%s", answer);
    size_t number = (size_t)json_integer_value(json_object_get(state, key));
    json_decref(state);
    return number;
}

TEST(there_is_no_socket_unless_it_is_asked_for) {
    start();
    ck_assert_int_eq(connect_to(getpid()), -1);
}

static void make_a_large_object(void) {
    memset(yak_new_bytes(40 * MB), 1, 40 * MB);
}

TEST(limits_change_while_it_runs_and_memory_goes_back) {
    start_with((yak_options){.control = true, .max_heap = 16 * MB, .release_delay_ms = 100000});
    ck_assert_error(!yak_new_bytes(40 * MB), "out of memory");
    ask("limit young=1m old=63m");
    ck_assert(number_of("heap_limit") == 64 * MB && number_of("young_limit") == MB);
    churn(10 * MB);
    ck_assert_uint_ge(yak_get_stats().minor_count, 8);
    apart(make_a_large_object);
    for (ask("collect full"); number_of("is_collecting"); ask("state")) {
    }
    ck_assert_uint_gt(yak_get_stats().resident_bytes, 40 * MB);
    size_t before = resident_bytes();
    ask("limit heap=4m");
    ck_assert(yak_get_stats().resident_bytes <= 4 * MB && resident_bytes() < before - 30 * MB);
    root = new_list(100000);
    yak_collect();
    ck_assert_contains(ask("limit heap=1m"), "less than the heap had alive");
}

TEST(bad_and_stalled_requests_do_no_harm) {
    static char huge[100000];
    static const char *const bad[] = {" ",
                                      "stat",
                                      "state now",
                                      "collect",
                                      "collect all",
                                      "limit",
                                      "limit heap",
                                      "limit heap=-1",
                                      "limit heap=0",
                                      "limit heap=9t",
                                      "limit heap=1g old=1g",
                                      "limit young=1m size=3",
                                      "\xff%n%s"};
    start_with((yak_options){.control = true, .verify = true});
    root = new_list(1000);
    for (int i = 0; i < 40; i++) {
        int silent_or_deaf = connect_to(getpid());
        for (int sent = 0; i % 2 && sent < 2000 && channel_send(silent_or_deaf, "state"); sent++) {
        }
        ask("state");
    }
    for (size_t i = 0; i < sizeof bad / sizeof bad[0]; i++)
        ck_assert_contains(ask(bad[i]), "{\"error\":");
    ck_assert_contains(ask(memset(huge, 'a', sizeof huge - 1)), "at most 1023 bytes");
    ask("state");
    ck_assert(number_of("young_limit") == 32 * MB && !number_of("major_count"));
    churn(10 * MB);
    check_list(root, 1000);
}

/* The child asks by the socket's own calls, so that only the heap's check stands in its way. */
TEST_LOOP(another_user_gets_no_answer, geteuid() == 0 && !getenv("TEST_EMULATED")) {
    struct {
        sa_family_t family;
        char name[32];
    } address = {AF_UNIX, ""};
    start_with((yak_options){.control = true});
    size_t length = (size_t)snprintf(address.name + 1, 31, CHANNEL_HEAP_PREFIX "%d", (int)getpid());
    pid_t child = fork();
    if (!child) {
        int channel = setuid(65534) == 0 ? socket(AF_UNIX, SOCK_SEQPACKET, 0) : -1;
        if (connect(channel, (struct sockaddr *)&address, sizeof address.family + 1 + length) != 0)
            _exit(2);
        channel_send(channel, "state");
        _exit(await(channel) != 0);
    }
    int status;
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
}

static int manager;

static void start_managed(void) {
    static char name[32];
    snprintf(name, sizeof name, "yak-test/%d", (int)getpid());
    int listener = channel_listen(name);
    start_with((yak_options){.manager = name, .verify = true});
    manager = channel_accept(listener);
    close(listener);
}

static void await_need(void) {
    do
        ck_assert_int_gt(await(manager), 0);
    while (!number_of("needed_bytes"));
}

static void keep_six_megabytes(void) {
    churn(3 * MB);
    root = new_list(6 * (long)(MB / sizeof(struct node)));
}

TEST(a_managed_heap_waits_at_its_limit_and_collects_when_told) {
    start_managed();
    pthread_t worker = spawn(keep_six_megabytes);
    await_need();
    ck_assert(number_of("heap_bytes") == 2 * MB && !number_of("minor_count") &&
              !number_of("major_count"));
    channel_send(manager, "collect full");
    do
        await_need();
    while (!number_of("major_count"));
    ck_assert(number_of("major_count") == 1 && number_of("live_bytes") < MB);
    channel_send(manager, "limit heap=100m headroom=90m");
    pthread_join(worker, NULL);
    ck_assert_uint_eq(yak_get_stats().major_count + yak_get_stats().minor_count, 1);
}

TEST(a_heap_whose_manager_dies_goes_on_within_its_last_limits) {
    start_managed();
    pthread_t worker = spawn(keep_six_megabytes);
    channel_send(manager, "limit heap=3m spare=5m");
    do
        await_need();
    while (!number_of("answers"));
    close(manager);
    pthread_join(worker, NULL);
    check_list(root, 6 * (long)(MB / sizeof(struct node)));
    ck_assert_error(!yak_new_bytes(4 * MB), "a limit of 8388608");
}
