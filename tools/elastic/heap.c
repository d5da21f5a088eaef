#include "tools/elastic/heap.h"

#include "base/channel.h"
#include "base/os.h"
#include "tools/elastic/process.h"

#include <math.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    STEPS_TO_ASK_AGAIN = 40, /* an answer may have been lost */
    MOST_MESSAGES = 64       /* at a time, so that no heap can keep the manager to itself */
};

/* A process's other memory is its RSS less its heap's pages. That is too low while some of those
 * pages are untouched, so the estimate may sink only slowly. */
#define OUTSIDE_DECAY 0.98

/* With a quarter of its own headroom a heap collects four times as often. Below that, a further job
 * costs the others more time than it saves. */
#define LEAST_HEADROOM_SHARE 4
#define SMALLEST_OWN_HEADROOM (4.0 * MIB)

/* For holes in pages, and for growth while a concurrent marker runs. */
#define LIVE_SLACK 1.0625
#define HEADROOM_SLACK 1.25

struct heap *heap_accept(int listener) {
    int channel = channel_accept(listener);
    if (channel < 0 && errno != EAGAIN)
        os_sleep_ns(NS_PER_MS); /* the listener stays ready until a descriptor is free */
    if (channel < 0)
        return NULL;
    struct heap *heap = allocate(1, sizeof *heap);
    *heap = (struct heap){channel, channel_peer(channel), .least_outside = INFINITY};
    return heap;
}

void heap_destroy(struct heap *heap) {
    close(heap->channel);
    free(heap);
}

static void take_state(struct heap *heap, const struct state *state) {
    if (state->major_count > heap->state.major_count)
        heap->allocated_at_major = state->allocated_bytes;
    heap->state = *state;
    if (state->answers >= heap->last_change) {
        heap->grant.limit = state->heap_limit;
        heap->most_sent = 0;
    }
}

bool heap_listen(struct heap *heap) {
    char message[CHANNEL_MESSAGE_SIZE];
    ssize_t length = -1;
    for (int i = 0; i < MOST_MESSAGES && (length = channel_receive(heap->channel, message)) > 0;
         i++) {
        struct state state;
        char *flaw = state_parse(message, &state);
        if (!flaw && state.sequence > heap->state.sequence)
            take_state(heap, &state);
        free(flaw);
    }
    if (heap_is_settled(heap))
        heap->outside = fmax(process_rss(heap->pid) - heap->state.resident_bytes,
                             heap->outside * OUTSIDE_DECAY);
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
    heap->is_idle = is_answered && heap->state.allocated_bytes <= heap->allocated_at_step;
    heap->allocated_at_step = heap->state.allocated_bytes;
    heap->silent_steps = is_answered ? 0 : heap->silent_steps + 1;
    if (heap->silent_steps % STEPS_TO_ASK_AGAIN == 0)
        send_request(heap, formatted("state"));
}

void heap_grant(struct heap *heap, struct grant grant) {
    send_request(heap, formatted("limit heap=%.0f headroom=%.0f spare=%.0f", grant.limit,
                                 grant.headroom, grant.spare));
    heap->last_change = heap->requests;
    heap->most_sent = fmax(heap->most_sent, grant.limit);
    if (grant.limit > heap->grant.limit)
        heap->raised_ns = (double)os_now_ns();
    heap->grant = grant;
}

void heap_order(struct heap *heap, enum share_action collection) {
    send_request(heap, formatted("collect %s", shares_action_names[collection]));
    heap->last_change = heap->requests;
    heap->last_order = collection;
    heap->allocated_at_order = heap->state.allocated_bytes;
}

bool heap_has_answered(const struct heap *heap) {
    return heap->state.sequence > 0 && heap->state.answers >= heap->last_change;
}

bool heap_is_settled(const struct heap *heap) {
    return heap_has_answered(heap) && heap->state.is_collecting <= 0;
}

double heap_claim(const struct heap *heap) {
    return fmax(fmax(heap->most_sent, heap->state.heap_limit), heap->state.resident_bytes);
}

double heap_live_bytes(const struct heap *heap) {
    const struct state *state = &heap->state;
    return fmin(fmax(state->expected_live_bytes, state->item_bytes), state->heap_bytes);
}

double heap_own_headroom(const struct heap *heap) {
    return fmax(heap->state.own_headroom, SMALLEST_OWN_HEADROOM);
}

double heap_least_headroom(const struct heap *heap) {
    return heap_own_headroom(heap) / LEAST_HEADROOM_SHARE;
}

double heap_pages_for(const struct heap *heap, double live_bytes, double headroom) {
    return fmin(LIVE_SLACK * live_bytes + HEADROOM_SLACK * headroom + OS_HUGE_PAGE,
                heap->state.ceiling);
}
