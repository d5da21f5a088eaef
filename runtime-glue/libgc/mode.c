/* A major collection and the minor ones after it are a round. A round has a cost and a yield, the
 * bytes that it lets the program allocate. One more minor collection is worth it if its own cost
 * for each byte is below the round's. */
#include "runtime-glue/libgc/mode.h"

#include "base/options.h"
#include "gc/limits.h"
#include "gc/protection.h"
#include "heap/owner.h"
#include "runtime-glue/libgc/abi.h"
#include "runtime-glue/libgc/marking.h"
#include "runtime-glue/libgc/pacing.h"

enum {
    MOST_BACKOFF = 5,      /* a trial every 32 rounds */
    LEAST_YIELD_SHARE = 4, /* of the major collection's */
    SCANS_PER_SIFT = 3,    /* in time */
    EPOCH_SCAN_FACTOR = 4  /* bytes that epochs may scan for each that they allocate */
};

#define SHORT_MAJOR_NS (2.0 * NS_PER_MS)
#define MOST_EPOCH_CREDIT ((ptrdiff_t)(256 * MIB))

/* For what no clock shows: the garbage that a minor collection tenures leaves gaps in pages. */
#define MINOR_HANDICAP 1.25

static struct round {
    double ns, yield;
    double major_ns, major_yield, live_bytes;
    double marker_ns, sift_ns; /* of major_ns, if it was premarked */
    size_t minor_count;
} this_round;

static struct {
    double survival; /* of young bytes in the last collection */
    double
        minor_share; /* the last one's cost over its major's; 0 when it is to be measured again */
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

static double expected_survivors(void) {
    size_t occupied = max_size(usage_occupied_bytes(),
                               min_size(pacing_target(), model.occupied + limits_young()));
    return (double)excess_of(occupied, model.occupied) * model.survival;
}

static double expected_yield(void) {
    return room_above((double)model.occupied + expected_survivors());
}

static bool minor_has_room(void) {
    return expected_yield() * LEAST_YIELD_SHARE >= this_round.major_yield;
}

/* Costs are reckoned as shares of the major collection's, which keeps them true as the heap grows.
 */
static bool pays_at(double share) {
    return MINOR_HANDICAP * share * this_round.major_ns * this_round.yield <
           this_round.ns * expected_yield();
}

/* Than a premarked major one, and by half, for this is a guess. It must scan the pages that were
 * sifted, and trace its survivors. */
static bool minor_may_be_briefer(void) {
    double work = SCANS_PER_SIFT * this_round.sift_ns +
                  this_round.marker_ns * expected_survivors() / this_round.live_bytes;
    return this_round.marker_ns <= 0 ||
           2 * work / (double)options.gc_threads < this_round.major_ns - this_round.marker_ns;
}

/* The first minor collection of a round decides the mode. It must at least trace its survivors. */
static bool choose_by_cost(void) {
    if (this_round.major_ns <= 0)
        return false;
    if (this_round.major_ns < SHORT_MAJOR_NS)
        return choose(false, "full collections are short");
    if (!minor_may_be_briefer())
        return choose(false, "marking beside the program pauses less");
    if (protection_refusal())
        return choose(false, protection_refusal());
    if (!minor_has_room() || !pays_at(expected_survivors() / this_round.live_bytes))
        return choose(false, "too many new objects survive");
    if (model.minor_share <= 0)
        return choose(true, "measuring minor collections");
    if (pays_at(model.minor_share))
        return choose(true, "minor collections cost less for each byte freed");
    return choose(false, "minor collections cost more for each byte freed");
}

bool mode_forbids_partial(void) {
    return model.needs_major || GC_find_leak || marking_needs_fresh_marks();
}

bool mode_wants_major(void) {
    if (options_mode == MODE_FULL || mode_forbids_partial() ||
        (ptrdiff_t)this_round.minor_count >= GC_full_freq)
        return true;
    if (options_mode == MODE_GENERATIONAL)
        return this_round.major_ns <= 0 || (this_round.minor_count && !minor_has_room());
    if (!this_round.minor_count)
        return !choose_by_cost();
    return !minor_has_room() || !pays_at(model.minor_share);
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
    } else if (!this_round.minor_count && model.minor_share > 0) {
        model.minor_share = 0;
        model.backoff += model.backoff < MOST_BACKOFF;
        model.rounds_to_trial = 1U << model.backoff;
    }
}

void mode_learn(const struct cycle_cost *cost) {
    model.needs_major = cost->needs_major;
    model.occupied = usage_occupied_bytes();
    if (cost->kind == YAK_EVENT_EPOCH) {
        model.epoch_credit -= (ptrdiff_t)cost->scanned_bytes;
        return;
    }
    if (cost->young_bytes)
        model.survival =
            (double)min_size(cost->survived_bytes, cost->young_bytes) / (double)cost->young_bytes;
    double yield = room_above((double)model.occupied);
    double ns = (double)(cost->ns + cost->marker_ns);
    if (cost->kind == YAK_EVENT_MAJOR) {
        plan_next_trial();
        this_round = (struct round){.major_ns = ns,
                                    .marker_ns = (double)cost->marker_ns,
                                    .sift_ns = (double)cost->rescan_ns,
                                    .major_yield = yield,
                                    .live_bytes = (double)model.occupied + 1};
    } else if (this_round.major_ns > 0) {
        model.minor_share = ns / this_round.major_ns;
        this_round.minor_count++;
    }
    this_round.ns += ns;
    this_round.yield += yield;
}

void mode_describe(yak_event *event) {
    if (GC_find_leak)
        choose(false, "leaks are being looked for");
    else if (marking_needs_fresh_marks())
        choose(false, "the roots callback reads mark bits");
    else if (options_mode == MODE_FULL)
        choose(false, "the mode option");
    else if (options_mode == MODE_GENERATIONAL)
        choose(true, protection_refusal() ? protection_refusal() : "the mode option");
    event->mode = choice.is_generational ? "generational" : "full";
    event->mode_reason = choice.reason;
}
