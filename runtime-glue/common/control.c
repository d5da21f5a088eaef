#include "runtime-glue/common/control.h"

#include "base/channel.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "base/service.h"
#include "gc/binding.h"
#include "gc/limits.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/discard.h"
#include "runtime-glue/common/snapshots.h"
#include "runtime-glue/common/steering.h"
#include "stackscan/world.h"

#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* ---- Requests ----
 * The requests that a heap takes: see docs/elastic.md. Only the control thread calls these. */

#define BLANKS " \t\r\n"
#define LEAST_YOUNG (64 * KIB)

enum key {
    KEY_YOUNG,
    KEY_OLD,
    KEY_HEAP,
    KEY_HEADROOM,
    KEY_SPARE,
    KEY_COUNT
};

/* What the heap may take beyond its grant if the manager goes away. No bound until it has said. */
static size_t spare_bytes = SIZE_MAX;

/* The index of the word among the names, or `count`. */
static size_t find_word(const char *text, const char *const *names, size_t count) {
    size_t index = 0;
    while (index < count && !(text && names[index] && strcmp(text, names[index]) == 0))
        index++;
    return index;
}

static const char *parse_limits(char **rest, size_t *values) {
    static const char *const keys[] = {"young", "old", "heap", "headroom", "spare"};
    for (char *pair; (pair = strtok_r(NULL, BLANKS, rest));) {
        size_t key = find_word(strsep(&pair, "="), keys, KEY_COUNT);
        if (key == KEY_COUNT || !pair)
            return "a limit is young=SIZE, old=SIZE or heap=SIZE";
        if (!options_parse_size(pair, &values[key]) || values[key] > LARGEST_HEAP ||
            (key != KEY_SPARE && values[key] < LEAST_YOUNG))
            return "a limit is a size from 64k to 4t";
    }
    if (values[KEY_OLD] && values[KEY_HEAP])
        return "give the limit of the old data or of the heap, not both";
    return values[KEY_YOUNG] || values[KEY_OLD] || values[KEY_HEAP] ? NULL : "no limit was given";
}

static const char *set_limits(const size_t *values, bool is_from_manager) {
    size_t young = values[KEY_YOUNG] ? values[KEY_YOUNG] : limits_young_in_force();
    size_t total = values[KEY_OLD] ? young + values[KEY_OLD] : values[KEY_HEAP];
    if (!is_from_manager && total && total < yak_get_stats().live_bytes)
        return "that is less than the heap had alive at its last full collection";
    if (!is_from_manager && total > heap.capacity)
        return "that is more than the address space that the heap can grow into";
    if (values[KEY_YOUNG])
        limits.young = young;
    if (total && is_from_manager) {
        limits_set(&limits.grant, total);
        limits.headroom = values[KEY_HEADROOM];
        spare_bytes = values[KEY_SPARE];
    } else if (total) {
        limits_set(&limits.ceiling, total);
        if (!limits.are_managed)
            limits_set(&limits.grant, LIMITS_NO_GRANT);
    }
    return NULL;
}

static const char *serve_limit(char **rest, bool is_from_manager) {
    size_t values[KEY_COUNT] = {0};
    const char *refusal = parse_limits(rest, values);
    if (refusal)
        return refusal;
    world_lock();
    refusal = set_limits(values, is_from_manager);
    world_unlock();
    steering_wake_waiters();
    return refusal;
}

static const char *serve_collect(char **rest) {
    static const char *const kinds[] = {
        [ORDER_MINOR] = "minor", [ORDER_MAJOR] = "full", [ORDER_COMPACT] = "compact"};
    size_t order = find_word(strtok_r(NULL, BLANKS, rest), kinds, COUNT_OF(kinds));
    if (order == COUNT_OF(kinds) || strtok_r(NULL, BLANKS, rest))
        return "a collection is minor, full or compact";
    steering_order((enum order)order);
    return NULL;
}

/* Carries out the request, which it takes apart. Returns NULL, or why it did nothing. */
static const char *requests_serve(char *text, bool is_from_manager) {
    char *rest;
    const char *verb = strtok_r(text, BLANKS, &rest);
    if (verb && strcmp(verb, "limit") == 0)
        return serve_limit(&rest, is_from_manager);
    if (verb && strcmp(verb, "collect") == 0)
        return serve_collect(&rest);
    if (verb && strcmp(verb, "snapshot") == 0)
        return *rest == '/' ? snapshots_serve_request(rest) : "a snapshot needs an absolute path";
    if (verb && strcmp(verb, "state") == 0 && !strtok_r(NULL, BLANKS, &rest))
        return NULL;
    return "a request is state, limit, collect or snapshot";
}

/* The heap goes back to its own policy, within the last limits that the manager set. */
static void requests_lose_manager(void) {
    world_lock();
    limits_set(&limits.grant,
               spare_bytes == SIZE_MAX ? LIMITS_NO_GRANT : limits_heap() + spare_bytes);
    limits.headroom = 0;
    limits.are_managed = false;
    world_unlock();
    steering_wake_waiters();
}

/* ---- The socket ---- */

#define FIRST_GRANT (2 * MIB)

enum {
    LISTENER,
    MANAGER,
    FIRST_CLIENT,
    CHANNEL_COUNT = FIRST_CLIENT + 16, /* one more client takes the place of the quietest */
    CHECK_MS = 1000, /* between looks for descriptors that the program has closed */
    IDLE_MS = 100    /* that an order waits for one of the program's threads */
};

static struct control {
    struct descriptor channels[CHANNEL_COUNT];
    uint64_t heard_ns[CHANNEL_COUNT];
    uint64_t ordered_ns;
    bool was_stopped; /* its thread has exited, and left the channels open */
} control;

static char manager_name[128];

static bool listen_for_clients(void) {
    return descriptor_adopt(&control.channels[LISTENER],
                            channel_listen(channel_heap_name(getpid()).text));
}

/* Steering gets a copy that is never freed: a thread may still hold the one before. */
static bool connect_to_manager(void) {
    struct descriptor *copy = malloc(sizeof *copy);
    if (!copy || !descriptor_adopt(&control.channels[MANAGER], channel_connect(manager_name))) {
        free(copy);
        return false;
    }
    *copy = control.channels[MANAGER];
    steering_set_manager(copy);
    return true; /* NOLINT(clang-analyzer-unix.Malloc): steering keeps it */
}

static void lose_manager(void) {
    control.channels[MANAGER].is_open = false;
    steering_set_manager(NULL);
    requests_lose_manager();
}

static void accept_client(void) {
    struct descriptor client;
    if (!descriptor_adopt(&client, channel_accept(control.channels[LISTENER].number))) {
        os_sleep_ns(NS_PER_MS); /* it may be a flood, or no descriptor may be left */
        return;
    }
    size_t place = FIRST_CLIENT;
    for (size_t i = FIRST_CLIENT; i < CHANNEL_COUNT; i++)
        if (control.heard_ns[i] < control.heard_ns[place])
            place = i;
    descriptor_close(&control.channels[place]);
    control.channels[place] = client;
    control.heard_ns[place] = os_now_ns();
}

static void answer(size_t index) {
    struct descriptor *channel = &control.channels[index];
    char message[CHANNEL_MESSAGE_SIZE];
    ssize_t length = channel_receive(channel->number, message);
    if (length > 0 && strcmp(message, CHANNEL_SWAP_REQUEST) == 0) {
        discard_serve(channel->number);
    } else if (length > 0) {
        const char *refusal = (size_t)length != strlen(message)
                                  ? "a request is text of at most 1023 bytes"
                                  : requests_serve(message, index == MANAGER);
        if (index == MANAGER)
            steering_count_answer();
        if (refusal)
            snprintf(message, sizeof message, "{\"error\":\"%s\"}\n", refusal);
        else
            steering_describe(&(struct line){message, 0, sizeof message});
        control.heard_ns[index] = os_now_ns();
        if (channel_send(channel->number, message) || index == MANAGER)
            return;
    }
    if (length >= 0 && index == MANAGER) {
        lose_manager();
    } else if (length >= 0) {
        descriptor_close(channel);
        control.heard_ns[index] = 0;
    }
}

static void replace_closed_channels(void) {
    for (size_t i = 0; i < CHANNEL_COUNT; i++) {
        if (!control.channels[i].is_open || descriptor_is_intact(&control.channels[i]))
            continue;
        control.channels[i].is_open = false;
        control.heard_ns[i] = 0;
        if (i == LISTENER)
            listen_for_clients();
        else if (i == MANAGER && !connect_to_manager())
            lose_manager();
    }
}

/* If the binding's callbacks may run on any thread, this one can stand in for an idle program.
 * Its finalizers are left for the program's next collection. */
static bool obey_if_idle(void) {
    if (binding.needs_mutator_thread || !LOAD_RELAXED(steering_pending_order)) {
        control.ordered_ns = 0;
    } else if (!control.ordered_ns) {
        control.ordered_ns = os_now_ns();
    } else if (os_now_ns() - control.ordered_ns >= IDLE_MS * NS_PER_MS) {
        control.ordered_ns = 0;
        if (attach_new_thread() != 0)
            return false;
        this_thread->is_finalizing = true;
        steering_obey(this_thread);
        struct stack_view view;
        view_capture(&view);
        attach_drop_thread(this_thread, &view);
    }
    return control.ordered_ns;
}

static void serve(void) {
    while (!service_must_exit()) {
        struct pollfd waits[CHANNEL_COUNT];
        for (size_t i = 0; i < CHANNEL_COUNT; i++)
            waits[i] = (struct pollfd){
                control.channels[i].is_open ? control.channels[i].number : -1, POLLIN, 0};
        if (poll(waits, CHANNEL_COUNT, obey_if_idle() ? IDLE_MS : CHECK_MS) < 0)
            os_sleep_ns(NS_PER_MS);
        replace_closed_channels();
        for (size_t i = CHANNEL_COUNT; i-- > MANAGER;)
            if (waits[i].revents && control.channels[i].is_open)
                answer(i);
        if (waits[LISTENER].revents && control.channels[LISTENER].is_open)
            accept_client();
    }
    __atomic_store_n(&control.was_stopped, true, __ATOMIC_RELEASE);
}

/* If this fails, the thread wakes by itself within CHECK_MS. */
static void wake(void) {
    PRESERVE_ERRNO;
    struct descriptor client;
    descriptor_adopt(&client, channel_connect(channel_heap_name(getpid()).text));
    descriptor_close(&client);
}

static void start_thread(void) {
    static const struct service server = {"yak-control", serve, wake};
    if (service_start(&server))
        return;
    report_warning("cannot start the thread that serves the control socket");
    struct control opened = control;
    if (limits.are_managed)
        lose_manager();
    for (size_t i = 0; i < FIRST_CLIENT; i++)
        descriptor_close(&opened.channels[i]);
}

static void start(void) {
    PRESERVE_ERRNO;
    if (!listen_for_clients())
        report_warning("cannot open the control socket: %s", strerror(errno));
    if (*manager_name && !connect_to_manager()) {
        report_warning("cannot reach the manager %s: %s", manager_name, strerror(errno));
        lose_manager();
    }
    start_thread();
}

void control_resume(void) {
    if (!service_must_exit() && __atomic_exchange_n(&control.was_stopped, false, __ATOMIC_ACQUIRE))
        start_thread();
}

void control_start(void) {
    if (options.manager) {
        snprintf(manager_name, sizeof manager_name, "%s", options.manager);
        world_lock();
        limits.are_managed = true;
        limits_set(&limits.grant, FIRST_GRANT);
        world_unlock();
    }
    if (options.control || options.manager)
        start();
}

/* Most children exec at once, so one gets a thread only when it needs its manager. */
void control_forget_after_fork(void) {
    for (size_t i = 0; i < CHANNEL_COUNT; i++)
        descriptor_close(&control.channels[i]);
    control = (struct control){0};
    steering_forget_after_fork(start);
}
