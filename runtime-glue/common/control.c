#include "runtime-glue/common/control.h"

#include "base/channel.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "base/service.h"
#include "gc/limits.h"
#include "runtime-glue/common/attach.h"
#include "runtime-glue/common/requests.h"
#include "runtime-glue/common/steering.h"

#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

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

static int open_own_channel(int (*open_channel)(const char *name)) {
    char name[32];
    snprintf(name, sizeof name, CHANNEL_HEAP_PREFIX "%d", (int)getpid());
    return open_channel(name);
}

static bool listen_for_clients(void) {
    return descriptor_adopt(&control.channels[LISTENER], open_own_channel(channel_listen));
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
    if (length > 0) {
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

/* A precise heap's callbacks may run on any thread, so this one can stand in for an idle program.
 * Its finalizers are left for the program's next collection. */
static bool obey_if_idle(void) {
    if (heap.is_conservative || !LOAD_RELAXED(steering_pending_order)) {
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
    descriptor_adopt(&client, open_own_channel(channel_connect));
    descriptor_close(&client);
}

static void start_thread(void) {
    static const struct service server = {"yak-control", serve, wake};
    if (service_start(&server))
        return;
    report_warning("cannot start the thread that serves the control socket");
    struct control opened = control;
    if (limits_are_managed())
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
        world_lock(NULL, NULL);
        limits_set_managed(true);
        limits_set_grant(FIRST_GRANT);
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
