/* A heap's state, as its control socket tells it. docs/elastic.md defines the keys. */
#pragma once

#include <stdbool.h>

/* clang-format off */
#define STATE_FIELDS(X)                                                                            \
    X(pid) X(sequence) X(answers) X(is_collecting) X(needed_bytes) X(is_managed)                   \
    X(is_conservative) X(prefers_minor) X(ceiling) X(heap_limit) X(young_limit) X(heap_bytes)      \
    X(resident_bytes) X(young_bytes) X(old_bytes) X(region_bytes) X(block_bytes) X(live_bytes)     \
    X(expected_live_bytes) X(own_headroom) X(allocated_bytes) X(item_bytes) X(minor_count)         \
    X(major_count) X(pause_ns)
/* clang-format on */

#define AS_STATE_FIELD(name) double name;

/* A number that is missing or makes no sense is 0. */
struct state {
    STATE_FIELDS(AS_STATE_FIELD)
    char program[64];
};

/* Returns NULL, or a new string with the heap's refusal or with what is wrong. */
char *state_parse(const char *message, struct state *state);

/* Asks a process, and waits a moment for its answer, which is left in `message`. Returns as above.
 */
char *state_ask(int pid, const char *request, struct state *state, char *message);

static inline double state_occupied(const struct state *state) {
    return state->young_bytes + state->old_bytes + state->region_bytes;
}
