/* A verdict is the one that gains most. Placing an object that would not have escaped loses 1 for
 * its bytes, and more if it is small: each such object is recorded, and drags what it points at out
 * of the region. Asking costs a little for each frame. Placing one that would escape gains over 1,
 * so that the arrays of a lasting table that doubles, of which half the bytes escape, are not left
 * to chance. */
#include "regions/pretenuring.h"

#include "regions/profile.h"
#include "regions/sites.h"
#include "stackscan/world.h"

#define ESCAPE_GAIN 1.33F
#define LEAST_SAMPLES 2.5F
#define MEMORY 0.25F  /* the weight that earlier studies keep */
#define USUAL_SLOT 32 /* the costs below are those for objects of this size */
#define STRAY_COST 2.0F
#define FIRST_ASK_COST 0.12F
#define NEXT_ASK_COST 0.03F

static uint32_t round_count;

/* Of the whole tree of each root that has a sample, so that a node stays the sum of its children.
 */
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
        float calls = weight * USUAL_SLOT / (float)max_size(sample->slot_size, USUAL_SLOT);
        struct site_tally *tally = &sites[sample->site].unposted;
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

/* To the node and its parent, once its own children have posted. */
static void post_tally(struct site *site) {
    add_tally(&site->seen, &site->unposted);
    add_tally(&sites[site->parent].unposted, &site->unposted);
    site->unposted = (struct site_tally){0};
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

/* Once its children have chosen. */
static void choose_placement(struct site *site) {
    float placing = gain_of_placing(site);
    float asking =
        site->gain_of_children - site->seen.calls * (site->parent ? NEXT_ASK_COST : FIRST_ASK_COST);
    enum placement placement = site->seen.escaped[PLACE_PARENT] > site->seen.escaped[PLACE_CONTROL]
                                   ? PLACE_PARENT
                                   : PLACE_CONTROL;
    float gain = placing > asking ? placing : asking;
    STORE_RELAXED(site->placement, gain <= 0          ? PLACE_REGION
                                   : asking > placing ? PLACE_BY_CONTEXT
                                                      : placement);
    for (size_t i = 0; i < SITE_ANSWERS; i++)
        STORE_RELAXED(site->answers[i], 0);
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
    sites[0].unposted = (struct site_tally){0};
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
    pthread_mutex_lock(&sites_lock);
}

static void unlock_sites(struct thread *self) {
    pthread_mutex_unlock(&sites_lock);
    no_pause_leave(self);
}

/* The next change from `*number` on that the log has not had. */
static bool take_change(struct thread *self, uint16_t *number, struct decision *decision) {
    lock_sites(self);
    while (*number < site_count && own_placement(&sites[*number]) == sites[*number].announced)
        ++*number;
    bool found = *number < site_count;
    if (found) {
        struct site *site = &sites[*number];
        site->announced = own_placement(site);
        *decision = (struct decision){site->announced ? "place" : "unplace", *number,
                                      site->announced, escaped_share(site)};
    }
    unlock_sites(self);
    return found;
}

bool pretenuring_update(struct thread *self, const yak_event *event, const sample_vector *samples,
                        bool supersedes) {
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
    struct decision decision;
    for (uint16_t number = 1; take_change(self, &number, &decision);)
        profile_log_decision(event->name, &decision);
    return has_placed;
}
