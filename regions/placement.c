#include "regions/placement.h"

#include "base/options.h"
#include "regions/pretenuring.h"
#include "regions/profile.h"
#include "stackscan/world.h"

#include <string.h>

enum {
    HISTORY_COUNT = 256,
    SAMPLES_PER_ROUND = 800,
    LEAST_INTERVAL = 512,
    NOTABLE_SHARE = 128,      /* of an epoch's bytes: escapes that cost about what its end does */
    NOTABLE_BYTES = 32 << 10, /* over as many epochs as it takes */
    LEAST_SAMPLED_BYTES = 1 << 20, /* bytes, which take far longer to allocate than to sample */
    FIRST_ROUNDS = 2,              /* that need not wait, if escapes go on */
    FIRST_GAP = 32,                /* epochs between later studies, which doubles */
    LONGEST_GAP = 256,
    LOSING_SHARE = 4,
    LOSSES_TO_IGNORE = 4
};

/* Of the epochs of one name. Names that differ only in their digits share one. */
struct history {
    uint64_t name_hash;
    size_t escaped_bytes; /* notably, from epochs that began after the last study */
    size_t usual_bytes;
    unsigned rounds, finished_rounds; /* that have begun; and that had, when one last ended */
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
    pthread_mutex_lock(&lock);
    if (history->name_hash != hash) {
        memset(&history->escaped_bytes, 0,
               sizeof *history - offsetof(struct history, escaped_bytes));
        STORE_RELAXED(history->name_hash, hash);
        STORE_RELAXED(has_history, true);
    }
    return history;
}

static void close_history(struct thread *self) {
    pthread_mutex_unlock(&lock);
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
    if (heap.is_conservative || options.ignore_epochs)
        return;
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
        profile_log_decision(region->name, &(struct decision){.action = "retry"});
}

/* Until one has ended there is no verdict to suspend or to forget, and each thread's may see what
 * the others' do not. */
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
    /* What is left of a placed epoch may be a sliver, so it is judged against the whole. */
    bool lost = event->escaped_bytes * LOSING_SHARE >=
                    max_size(event->allocated_bytes, history->usual_bytes / 2) &&
                is_notable;
    history->losses = lost ? history->losses + 1 : 0;
    return history->is_ignored = history->losses >= LOSSES_TO_IGNORE;
}

void placement_learn(struct thread *self, const struct epoch_result *result,
                     struct epoch_sampling sampling) {
    const yak_event *event = &result->event;
    if (options.fixed_placement)
        return;
    bool has_placed =
        sampling.is_sampled &&
        pretenuring_update(self, event, &result->survival.samples, !sampling.is_first);
    bool is_notable = event->escaped_bytes * NOTABLE_SHARE > event->allocated_bytes;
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
        profile_log_decision(
            event->name,
            &(struct decision){"ignore", .escaped_share = (float)event->escaped_bytes /
                                                          (float)(event->allocated_bytes + 1)});
}
