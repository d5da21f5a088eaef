#include "tools/elastic/heap.h"

#include "base/channel.h"
#include "base/os.h"

#include <math.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    STEPS_TO_ASK_AGAIN = 40, /* an answer may have been lost */
    MOST_MESSAGES = 64       /* at a time, so that no heap can keep the manager to itself */
};

/* Pages that a heap has taken but not touched hide as much of the rest, so the estimate sinks
 * slowly. */
#define OUTSIDE_DECAY 0.98

struct heap *heap_accept(struct job *job) {
    int channel = channel_accept(job->listener);
    if (channel < 0 && errno != EAGAIN)
        os_sleep_ns(NS_PER_MS); /* the listener stays ready until a descriptor is free */
    if (channel < 0)
        return NULL;
    struct heap *heap = allocate(1, sizeof *heap);
    *heap = (struct heap){job,
                          channel,
                          channel_peer(channel),
                          .forecast = forecast_new(),
                          .least_outside = INFINITY,
                          .allocated_at_compaction = -INFINITY};
    return heap;
}

void heap_destroy(struct heap *heap) {
    close(heap->channel);
    free(heap);
}

static void take_state(struct heap *heap, const struct state *state, struct accuracy *accuracies) {
    heap->job->pause_ns += fmax(state->pause_ns - heap->state.pause_ns, 0);
    heap->state = *state;
    if (forecast_learn(&heap->forecast, state, accuracies))
        heap->allocated_at_collection = state->allocated_bytes;
    if (state->answers >= heap->last_change) {
        heap->limit = state->heap_limit;
        heap->most_sent = 0;
    }
}

bool heap_listen(struct heap *heap, struct accuracy accuracies[FORECAST_KINDS]) {
    char message[CHANNEL_MESSAGE_SIZE];
    ssize_t length = -1;
    for (int i = 0; i < MOST_MESSAGES && (length = channel_receive(heap->channel, message)) > 0;
         i++) {
        struct state state;
        char *flaw = state_parse(message, &state);
        if (!flaw && state.sequence > heap->state.sequence)
            take_state(heap, &state, accuracies);
        free(flaw);
    }
    if (!heap_is_busy(heap))
        heap->outside =
            fmax(job_rss_of(heap->pid) - heap->state.resident_bytes, heap->outside * OUTSIDE_DECAY);
    if (heap->outside > 0)
        heap->least_outside = fmin(heap->least_outside, heap->outside);
    return length != 0;
}

/* Takes the request over. */
static void send_request(struct heap *heap, char *request) {
    heap->requests += channel_send(heap->channel, request);
    free(request);
}

void heap_ask_state(struct heap *heap) {
    bool is_answered = heap->state.answers >= heap->requests;
    heap->silent_steps = is_answered ? 0 : heap->silent_steps + 1;
    if (heap->silent_steps % STEPS_TO_ASK_AGAIN == 0)
        send_request(heap, formatted("state"));
}

void heap_set_limit(struct heap *heap, double limit, double spare) {
    send_request(heap, formatted("limit heap=%.0f spare=%.0f", limit, spare));
    heap->last_change = heap->requests;
    heap->most_sent = fmax(heap->most_sent, limit);
    heap->limit = limit;
    heap->spare = spare;
}

void heap_order(struct heap *heap, enum action collection) {
    send_request(heap, formatted("collect %s", solver_action_names[collection]));
    heap->last_change = heap->requests;
    if (collection == ACTION_COMPACT)
        heap->allocated_at_compaction = heap->state.allocated_bytes;
}

bool heap_is_busy(const struct heap *heap) {
    return heap->state.sequence <= 0 || heap->state.answers < heap->last_change ||
           heap->state.is_collecting > 0;
}

double heap_claim(const struct heap *heap) {
    return fmax(fmax(heap->most_sent, heap->state.heap_limit), heap->state.resident_bytes);
}
