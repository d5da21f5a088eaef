/* A major collection and the minor ones after it are a round. A round has a cost and a yield, the
 * bytes that it lets the program allocate. One more minor collection is worth it if its own cost
 * for each byte is below the round's. */
#include "runtime-glue/libgc/mode.h"

#include "base/options.h"
#include "gc/guards.h"
#include "runtime-glue/libgc/abi.h"
#include "runtime-glue/libgc/pacing.h"

enum {
    MOST_BACKOFF = 5,      /* a trial every 32 rounds */
    LEAST_YIELD_SHARE = 4, /* of the major collection's */
    EPOCH_SCAN_FACTOR = 4  /* bytes that epochs may scan for each that they allocate */
};

#define SHORT_MAJOR_NS (2 * NS_PER_MS)
#define MOST_EPOCH_CREDIT ((ptrdiff_t)(256 * MIB))

static struct round {
    double ns, yield, major_yield;
    uint64_t major_ns;
    size_t minor_count;
} this_round;

static struct {
    double survival; /* of young bytes in the last cycle */
    double minor_ns; /* 0 when it is time to measure it again */
    unsigned backoff, rounds_to_trial;
    size_t occupied;
    ptrdiff_t epoch_credit;
    bool needs_major;
} model = {.survival = 1, .epoch_credit = MOST_EPOCH_CREDIT};

static struct {
    bool is_generational;
    const char *reason;
} choice = {false, "no cost has been measured yet"};

static bool choose(bool is_generational, const char *reason) {
    choice.is_generational = is_generational;
    choice.reason = reason;
    return is_generational;
}

static double room_above(double occupied) {
    double room = (double)pacing_target() - occupied;
    return room > 0 ? room : 0;
}

static double expected_yield(void) {
    size_t occupied = pacing_occupied_bytes();
    double young = (double)(occupied - min_size(occupied, model.occupied));
    return room_above((double)occupied - young * (1 - model.survival));
}

static bool minor_pays(void) {
    return model.minor_ns * this_round.yield < this_round.ns * expected_yield();
}

/* The first minor collection of a round decides the mode. */
static bool choose_by_cost(void) {
    if (!this_round.major_ns)
        return false;
    if (this_round.major_ns < SHORT_MAJOR_NS)
        return choose(false, "full collections are short");
    if (guards_refusal())
        return choose(false, guards_refusal());
    if (expected_yield() * LEAST_YIELD_SHARE < this_round.major_yield)
        return choose(false, "most new objects survive");
    if (model.minor_ns <= 0)
        return choose(true, "measuring minor collections");
    if (minor_pays())
        return choose(true, "minor collections cost less for each byte freed");
    return choose(false, "minor collections cost more for each byte freed");
}

bool mode_forbids_partial(void) {
    return model.needs_major || GC_find_leak;
}

bool mode_wants_major(void) {
    if (options_mode == MODE_FULL || mode_forbids_partial() ||
        (ptrdiff_t)this_round.minor_count >= GC_full_freq)
        return true;
    bool has_room = expected_yield() * LEAST_YIELD_SHARE >= this_round.major_yield;
    if (options_mode == MODE_GENERATIONAL)
        return this_round.minor_count && !has_room;
    return this_round.minor_count ? !has_room || !minor_pays() : !choose_by_cost();
}

bool mode_tracks_writes(void) {
    return options_mode != MODE_FULL;
}

bool mode_can_afford_epoch(size_t allocated_bytes) {
    model.epoch_credit += (ptrdiff_t)(EPOCH_SCAN_FACTOR * allocated_bytes);
    if (model.epoch_credit > MOST_EPOCH_CREDIT)
        model.epoch_credit = MOST_EPOCH_CREDIT;
    return model.epoch_credit > 0;
}

/* Costs change, so a mode that lost is tried again, ever more rarely. */
static void plan_next_trial(void) {
    if (this_round.minor_count > 1) {
        model.backoff = 0;
    } else if (model.rounds_to_trial) {
        model.rounds_to_trial--;
    } else if (!this_round.minor_count && model.minor_ns > 0) {
        model.minor_ns = 0;
        model.backoff += model.backoff < MOST_BACKOFF;
        model.rounds_to_trial = 1U << model.backoff;
    }
}

void mode_learn(const struct cycle_cost *cost) {
    model.needs_major = cost->needs_major;
    model.occupied = pacing_occupied_bytes();
    if (cost->kind == YAK_EVENT_EPOCH) {
        model.epoch_credit -= (ptrdiff_t)cost->scanned_bytes;
        return;
    }
    if (cost->young_bytes)
        model.survival =
            (double)min_size(cost->survived_bytes, cost->young_bytes) / (double)cost->young_bytes;
    double yield = room_above((double)model.occupied);
    if (cost->kind == YAK_EVENT_MAJOR) {
        plan_next_trial();
        this_round = (struct round){.major_ns = cost->ns, .major_yield = yield};
    } else {
        model.minor_ns = (double)cost->ns;
        this_round.minor_count++;
    }
    this_round.ns += (double)cost->ns;
    this_round.yield += yield;
}

void mode_describe(yak_event *event) {
    if (GC_find_leak)
        choose(false, "leaks are being looked for");
    else if (options_mode == MODE_FULL)
        choose(false, "the mode option");
    else if (options_mode == MODE_GENERATIONAL)
        choose(true, guards_refusal() ? guards_refusal() : "the mode option");
    event->mode = choice.is_generational ? "generational" : "full";
    event->mode_reason = choice.reason;
}
