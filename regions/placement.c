#include "regions/placement.h"

#include "base/options.h"
#include "regions/profile.h"
#include "regions/verdicts.h"
#include "stackscan/world.h"

#include <string.h>

enum {
    HISTORY_COUNT = 256,
    STUDY_SAMPLES = 800,
    LEAST_INTERVAL = 512,
    NOTABLE_SHARE = 128,      /* of an epoch's bytes: escapes that cost about what its end does */
    NOTABLE_BYTES = 32 << 10, /* over as many epochs as it takes */
    FIRST_STUDIES = 2,
    FIRST_GAP = 32, /* epochs between later studies, which doubles */
    LONGEST_GAP = 256,
    LOSING_SHARE = 4,
    LOSSES_TO_IGNORE = 4
};

/* Of the epochs of one name. Names that differ only in their digits share one. */
struct history {
    uint64_t name_hash;
    size_t escaped_bytes; /* notably, since the last study began */
    size_t usual_bytes;
    unsigned studies, gap, epochs_to_study;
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

/* On success it holds the lock, in a no-stop section. A new history may take another's place. */
static struct history *open_history(struct thread *self, const char *name, bool creates) {
    if (!creates && !LOAD_RELAXED(has_history))
        return NULL;
    uint64_t hash = hash_of(name);
    struct history *history = &histories[(hash >> 32) % HISTORY_COUNT];
    if (!creates && LOAD_RELAXED(history->name_hash) != hash)
        return NULL;
    no_stop_enter(self);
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
    no_stop_leave(self);
}

static bool begins_study(struct history *history) {
    if (history->epochs_to_study) {
        history->epochs_to_study--;
        return false;
    }
    if (history->escaped_bytes < NOTABLE_BYTES && !history->has_placed && !history->is_ignored)
        return false;
    if (++history->studies >= FIRST_STUDIES) {
        history->gap =
            history->gap ? (unsigned)min_size(2 * (size_t)history->gap, LONGEST_GAP) : FIRST_GAP;
        history->epochs_to_study = history->gap;
        history->escaped_bytes = 0;
    }
    return true;
}

void placement_start_epoch(struct thread *self) {
    struct owner *region = self->allocator.region;
    if (heap.is_conservative || options.ignore_epochs)
        return;
    region->places = true;
    region->sample_interval = options.profile ? options.profile_interval : 0;
    struct history *history = open_history(self, region->name, false);
    if (!history)
        return;
    region->is_studied = begins_study(history);
    bool is_retry = region->is_studied && history->is_ignored;
    if (region->is_studied) {
        region->places = history->is_ignored = false;
        region->sample_interval = max_size(history->usual_bytes / STUDY_SAMPLES, LEAST_INTERVAL);
        if (options.profile)
            region->sample_interval = min_size(region->sample_interval, options.profile_interval);
    } else if (history->is_ignored) {
        region->home = region->parent->home;
        region->sample_interval = 0;
    }
    close_history(self);
    if (is_retry)
        profile_log_decision(region->name, &(struct decision){.action = "retry"});
}

/* Returns whether the epochs are ignored from now on. */
static bool note_outcome(struct history *history, const yak_event *event, bool was_studied,
                         bool is_notable) {
    history->escaped_bytes += is_notable ? event->escaped_bytes : 0;
    if (was_studied || !history->studies)
        history->usual_bytes = event->allocated_bytes;
    if (was_studied || history->is_ignored || history->studies < FIRST_STUDIES)
        return false;
    /* What is left of a placed epoch may be a sliver, so it is judged against the whole. */
    bool lost = event->escaped_bytes * LOSING_SHARE >=
                    max_size(event->allocated_bytes, history->usual_bytes / 2) &&
                is_notable;
    history->losses = lost ? history->losses + 1 : 0;
    return history->is_ignored = history->losses >= LOSSES_TO_IGNORE;
}

void placement_learn(struct thread *self, const struct ending *ending, bool was_studied) {
    const yak_event *event = &ending->event;
    if (options.fixed_placement)
        return;
    bool has_placed = was_studied && verdicts_update(self, event, &ending->fates.samples);
    bool is_notable = event->escaped_bytes * NOTABLE_SHARE > event->allocated_bytes;
    struct history *history = open_history(self, event->name, is_notable);
    if (!history)
        return;
    if (was_studied)
        history->has_placed = has_placed;
    bool ignores = note_outcome(history, event, was_studied, is_notable);
    close_history(self);
    if (ignores)
        profile_log_decision(
            event->name,
            &(struct decision){"ignore", .escaped_share = (float)event->escaped_bytes /
                                                          (float)(event->allocated_bytes + 1)});
}
