#include "tools/elastic/state.h"

#include "base/channel.h"
#include "tools/elastic/process.h"
#include "tools/logs/yak_json.h"
#include "tools/support/memory.h"
#include "tools/support/text.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    STATE_WAIT_MS = 1000,
    CHANGE_WAIT_MS = 30000 /* a new limit waits for the end of a pause */
};

#define READ_FIELD(name) state->name = fmax(number_in(object, #name), 0);

char *state_parse(const char *message, struct state *state) {
    json_t *object = json_loads(message, 0, NULL);
    char *refusal = NULL;
    if (isnan(number_in(object, "sequence"))) {
        refusal = formatted("%s", *text_in(object, "error") ? text_in(object, "error")
                                                            : "its answer makes no sense");
    } else {
        STATE_FIELDS(READ_FIELD)
        snprintf(state->program, sizeof state->program, "%s", text_in(object, "program"));
    }
    json_decref(object);
    return refusal;
}

static char *why_unreachable(int pid) {
    if (errno != ECONNREFUSED)
        return formatted("%s", errno == EACCES ? "it is another user's" : strerror(errno));
    if (kill(pid, 0) != 0 && errno == ESRCH)
        return formatted("there is no such process");
    return formatted("it has no control socket. Start it with YAK_CONTROL=1, or yak run --control");
}

/* By a signal or a debugger. */
static bool is_stopped(int pid) {
    char state = process_read_thread(pid, pid).state;
    return state == 'T' || state == 't';
}

/* A snapshot takes as long as its heap and its disk make it, so only a stop ends that wait. */
static bool await_answer(int channel, int pid, const char *request) {
    struct pollfd wait = {channel, POLLIN, 0};
    if (!starts_with(request, "snapshot "))
        return poll(&wait, 1, strcmp(request, "state") == 0 ? STATE_WAIT_MS : CHANGE_WAIT_MS) > 0;
    while (poll(&wait, 1, STATE_WAIT_MS) <= 0)
        if (is_stopped(pid))
            return false;
    return true;
}

char *state_ask(int pid, const char *request, struct state *state, char *message) {
    int channel = channel_connect(channel_heap_name(pid).text);
    if (channel < 0)
        return why_unreachable(pid);
    bool is_answered = channel_peer(channel) == pid && channel_send(channel, request) &&
                       await_answer(channel, pid, request) && channel_receive(channel, message) > 0;
    close(channel);
    return is_answered
               ? state_parse(message, state)
               : formatted("it does not answer%s", is_stopped(pid) ? ", as it is stopped" : "");
}
