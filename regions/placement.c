#include "regions/placement.h"

#include "base/options.h"
#include "regions/profile.h"
#include "regions/sites.h"
#include "stackscan/world.h"

#include <string.h>

/* ---- Choosing the sites to pretenure ----
 * Each site gets the placement that gains most. Placing an object that would not have escaped
 * loses 1 for each byte, and more if it is small: each such object is remembered, and drags what
 * it points at out of the region. Choosing by context costs a little for each frame. Placing one
 * that would escape gains over 1. That settles the case of a lasting table that doubles, half of
 * whose arrays' bytes escape. */

#define ESCAPE_GAIN 1.33F
#define LEAST_SAMPLES 2.5F
#define MEMORY 0.25F  /* the weight that earlier rounds keep */
#define USUAL_CELL 32 /* the costs below are those for objects of this size */
#define STRAY_COST 2.0F
#define FIRST_CONTEXT_COST 0.12F
#define NEXT_CONTEXT_COST 0.03F

static uint32_t round_count;

/* Lowers the weight of earlier rounds. It does so for the whole tree of each site that has a
 * sample, so that a node stays the sum of its children. */
static void fade(const sample_vector *samples, float memory) {
    round_count++;
    for (size_t i = 0; i < samples->count; i++)
        for (uint16_t number = samples->items[i].site; number && sites[number].round != round_count;
             number = sites[number].parent)
            sites[number].round = round_count;
    for (struct site *site = sites + 1; site < sites + site_count; site++) {
        if (site->parent)
            site->round = sites[site->parent].round;
        if (site->round != round_count)
            continue;
        site->seen.sampled *= memory;
        site->seen.calls *= memory;
        for (size_t i = 0; i < COUNT_OF(site->seen.escaped); i++)
            site->seen.escaped[i] *= memory;
    }
}

/* A large object counts as several. */
static void count_samples(const sample_vector *samples, int depth) {
    size_t unit = SIZE_MAX;
    for (size_t i = 0; i < samples->count; i++)
        unit = min_size(unit, samples->items[i].bytes);
    for (const struct sample *sample = samples->items; sample < samples->items + samples->count;
         sample++) {
        enum placement placement = sample->target < 0 ? PLACE_REGION : PLACE_CONTROL;
        if (sample->target > 0 && sample->target == depth - 1)
            placement = PLACE_PARENT;
        float weight = (float)sample->bytes / (float)unit;
        float calls = weight * USUAL_CELL / (float)max_size(sample->cell_size, USUAL_CELL);
        struct site_tally *tally = &sites[sample->site].pending;
        tally->sampled += weight;
        tally->calls += calls;
        tally->escaped[placement] += weight;
    }
}

static void add_tally(struct site_tally *to, const struct site_tally *tally) {
    to->sampled += tally->sampled;
    to->calls += tally->calls;
    for (size_t i = 0; i < COUNT_OF(to->escaped); i++)
        to->escaped[i] += tally->escaped[i];
}

/* Adds the new samples to the node, and passes them on to its parent. Its own children come first.
 */
static void post_tally(struct site *site) {
    add_tally(&site->seen, &site->pending);
    add_tally(&sites[site->parent].pending, &site->pending);
    site->pending = (struct site_tally){0};
}

static float escaped_share(const struct site *site) {
    return site->seen.sampled > 0 ? 1 - site->seen.escaped[PLACE_REGION] / site->seen.sampled : 0;
}

static float gain_of_placing(const struct site *site) {
    if (site->seen.sampled < LEAST_SAMPLES)
        return 0;
    float share = escaped_share(site);
    return share * ESCAPE_GAIN * site->seen.sampled -
           (1 - share) * (site->seen.sampled + STRAY_COST * site->seen.calls);
}

/* The node's children must have been placed already. */
static void choose_placement(struct site *site) {
    float placing = gain_of_placing(site);
    float by_context = site->gain_of_children -
                       site->seen.calls * (site->parent ? NEXT_CONTEXT_COST : FIRST_CONTEXT_COST);
    enum placement placement = site->seen.escaped[PLACE_PARENT] > site->seen.escaped[PLACE_CONTROL]
                                   ? PLACE_PARENT
                                   : PLACE_CONTROL;
    float gain = placing > by_context ? placing : by_context;
    STORE_RELAXED(site->placement, gain <= 0              ? PLACE_REGION
                                   : by_context > placing ? PLACE_BY_CONTEXT
                                                          : placement);
    for (size_t i = 0; i < SITE_CHOICES; i++)
        STORE_RELAXED(site->choices[i], 0);
    site->gain_of_children = 0;
    if (site->parent && gain > 0)
        sites[site->parent].gain_of_children += gain;
}

/* From the leaves up, since children come after their parents. */
static void judge_sites(void) {
    for (size_t number = site_count - 1; number; number--) {
        post_tally(&sites[number]);
        choose_placement(&sites[number]);
    }
    sites[0].pending = (struct site_tally){0};
}

/* Where the node itself sends objects: nowhere, if one above it decides, or one below. */
static enum placement own_placement(const struct site *site) {
    for (uint16_t above = site->parent; above; above = sites[above].parent)
        if (sites[above].placement != PLACE_BY_CONTEXT)
            return PLACE_REGION;
    return site->placement == PLACE_BY_CONTEXT ? PLACE_REGION : site->placement;
}

static void lock_sites(struct thread *self) {
    no_pause_enter(self);
    leaf_lock(&sites_lock);
}

static void unlock_sites(struct thread *self) {
    leaf_unlock(&sites_lock);
    no_pause_leave(self);
}

/* The next change from `*number` on that the log has not had. */
static bool take_change(struct thread *self, uint16_t *number, struct placement_change *decision) {
    lock_sites(self);
    while (*number < site_count && own_placement(&sites[*number]) == sites[*number].announced)
        ++*number;
    bool found = *number < site_count;
    if (found) {
        struct site *site = &sites[*number];
        site->announced = own_placement(site);
        *decision = (struct placement_change){site->announced ? "place" : "unplace", *number,
                                              site->announced, escaped_share(site)};
    }
    unlock_sites(self);
    return found;
}

/* Takes in one round of sampling, which may supersede earlier ones, and logs what it changes.
 * Returns whether any of its sites is placed. Hold no lock. */
static bool pretenuring_update(struct thread *self, const yak_event *event,
                               const sample_vector *samples, bool supersedes) {
    if (!samples->count || LOAD_RELAXED(site_count) == 1)
        return false;
    lock_sites(self);
    fade(samples, supersedes ? MEMORY : 1);
    count_samples(samples, event->depth);
    judge_sites();
    bool has_placed = false;
    for (size_t number = 1; number < site_count; number++)
        has_placed |=
            !sites[number].parent && sites[number].round == round_count && sites[number].placement;
    unlock_sites(self);
    struct placement_change decision;
    for (uint16_t number = 1; take_change(self, &number, &decision);)
        profile_log_decision(event->name, &decision);
    return has_placed;
}

/* ---- Choosing the epochs to sample ---- */

enum {
    HISTORY_COUNT = 256,
    SAMPLES_PER_ROUND = 800,
    LEAST_INTERVAL = 512,
    NOTABLE_DIVISOR = 128,    /* of an epoch's bytes: escapes that cost about what its end does */
    NOTABLE_BYTES = 32 << 10, /* over as many epochs as it takes */
    LEAST_SAMPLED_BYTES = 1 << 20, /* that take far longer to allocate than to sample */
    FIRST_ROUNDS = 2,              /* that need not wait, if escapes go on */
    FIRST_GAP = 32,                /* epochs between later rounds, which doubles */
    LONGEST_GAP = 256,
    LOSING_DIVISOR = 4,
    LOSSES_TO_IGNORE = 4
};

/* What is known of the epochs of one name. Names that differ only in their digits count as one. */
struct history {
    uint64_t name_hash;
    size_t escaped_bytes; /* notably, from epochs that began after the last round */
    size_t usual_bytes;
    unsigned rounds, finished_rounds; /* begun; and begun when one last ended */
    unsigned gap, epochs_to_sampling;
    unsigned losses; /* in a row */
    bool is_ignored, has_placed;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct history histories[HISTORY_COUNT];
static bool has_history;

static uint64_t hash_of(const char *name) {
    uint64_t hash = 1;
    for (; *name; name++)
        if (*name < '0' || *name > '9')
            hash = (hash ^ (unsigned char)*name) * UINT64_C(0x9e3779b97f4a7c15);
    return hash | 1;
}

/* On success it holds the lock, in a no-pause section. A new history may take another's place. */
static struct history *open_history(struct thread *self, const char *name, bool creates) {
    if (!creates && !LOAD_RELAXED(has_history))
        return NULL;
    uint64_t hash = hash_of(name);
    struct history *history = &histories[(hash >> 32) % HISTORY_COUNT];
    if (!creates && LOAD_RELAXED(history->name_hash) != hash)
        return NULL;
    no_pause_enter(self);
    leaf_lock(&lock);
    if (history->name_hash != hash) {
        memset(&history->escaped_bytes, 0,
               sizeof *history - offsetof(struct history, escaped_bytes));
        STORE_RELAXED(history->name_hash, hash);
        STORE_RELAXED(has_history, true);
    }
    return history;
}

static void close_history(struct thread *self) {
    leaf_unlock(&lock);
    no_pause_leave(self);
}

static bool sampling_is_due(struct history *history) {
    bool is_losing = history->escaped_bytes >= NOTABLE_BYTES;
    if (is_losing && history->rounds < FIRST_ROUNDS)
        return true;
    if (history->epochs_to_sampling) {
        history->epochs_to_sampling--;
        return false;
    }
    return is_losing || history->has_placed || history->is_ignored;
}

static size_t interval_for(size_t epoch_bytes) {
    size_t interval = max_size(epoch_bytes / SAMPLES_PER_ROUND, LEAST_INTERVAL);
    return options.profile ? min_size(interval, options.profile_interval) : interval;
}

static void begin_sampling(struct history *history, struct owner *region) {
    history->gap = ++history->rounds <= FIRST_ROUNDS
                       ? FIRST_GAP
                       : (unsigned)min_size(2 * (size_t)history->gap, LONGEST_GAP);
    history->epochs_to_sampling = history->gap;
    history->escaped_bytes = 0;
    region->sampling.is_sampled = true;
    region->places = history->is_ignored = false;
    region->sample_interval = interval_for(history->usual_bytes);
}

void placement_start_epoch(struct thread *self) {
    struct owner *region = self->allocator.region;
    region->places = true;
    region->sample_interval = options.profile ? options.profile_interval : 0;
    struct history *history = open_history(self, region->name, false);
    region->awaits_sampling = !options.fixed_placement;
    region->sampling.finished_rounds = history ? history->finished_rounds : 0;
    if (!history)
        return;
    bool is_retry = false;
    if (sampling_is_due(history)) {
        is_retry = history->is_ignored;
        begin_sampling(history, region);
    } else if (history->is_ignored) {
        region->home = region->parent->home;
        region->sample_interval = 0;
    }
    close_history(self);
    if (is_retry)
        profile_log_decision(region->name, &(struct placement_change){.action = "retry"});
}

/* Every thread may join a name's first round until that ends. No site is placed yet, and each
 * thread may see sites that the others do not. */
static void join_first_round(struct thread *self, struct owner *region) {
    struct history *history = open_history(self, region->name, true);
    if (!history->finished_rounds && history->rounds <= 1) {
        history->rounds = 1;
        history->epochs_to_sampling = history->gap = FIRST_GAP;
        region->sampling.is_sampled = region->sampling.is_first = true;
    }
    close_history(self);
}

/* The epoch's size is not known yet, so the samples thin out as it grows. */
void placement_watch(struct thread *self) {
    struct owner *region = self->allocator.region;
    if (region->allocated_bytes < LEAST_SAMPLED_BYTES)
        return;
    if (region->awaits_sampling && !region->sampling.is_sampled)
        join_first_round(self, region);
    region->awaits_sampling = false;
    if (region->sampling.is_first)
        region->sample_interval = interval_for((size_t)region->allocated_bytes);
}

/* Returns whether the epochs are ignored from now on. */
static bool note_outcome(struct history *history, const yak_event *event,
                         struct epoch_sampling sampling, bool is_notable) {
    if (is_notable && !sampling.is_sampled && sampling.finished_rounds == history->rounds)
        history->escaped_bytes += event->escaped_bytes;
    if (sampling.is_sampled || !history->rounds)
        history->usual_bytes = event->allocated_bytes;
    if (sampling.is_sampled || history->is_ignored || history->rounds < FIRST_ROUNDS)
        return false;
    /* Little may be left in the region of an epoch whose sites are placed, so its loss is judged
     * against the size of a sampled one. */
    bool lost = event->escaped_bytes * LOSING_DIVISOR >=
                    max_size(event->allocated_bytes, history->usual_bytes / 2) &&
                is_notable;
    history->losses = lost ? history->losses + 1 : 0;
    return history->is_ignored = history->losses >= LOSSES_TO_IGNORE;
}

void placement_learn(struct thread *self, const yak_event *event, const sample_vector *samples,
                     struct epoch_sampling sampling) {
    ASSERT(!lock_state.in_no_pause_section && !world_lock_is_mine());
    if (options.fixed_placement)
        return;
    bool has_placed =
        sampling.is_sampled && pretenuring_update(self, event, samples, !sampling.is_first);
    bool is_notable = event->escaped_bytes * NOTABLE_DIVISOR > event->allocated_bytes;
    struct history *history = open_history(self, event->name, is_notable);
    if (!history)
        return;
    if (sampling.is_sampled) {
        history->has_placed = has_placed || (sampling.is_first && history->has_placed);
        history->finished_rounds = history->rounds;
    }
    bool ignores = note_outcome(history, event, sampling, is_notable);
    close_history(self);
    if (ignores)
        profile_log_decision(event->name,
                             &(struct placement_change){
                                 "ignore", .escaped_share = (float)event->escaped_bytes /
                                                            (float)(event->allocated_bytes + 1)});
}
