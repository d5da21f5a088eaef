#include "tools/elastic/choices.h"

#include "base/os.h"

#include <math.h>

#define MIBS(count) ((count) * (double)MIB)
#define ROUND_TRIP_NS 2e5
#define LEAST_LIMIT MIBS(1)
#define FIRST_LESSON_BYTES MIBS(16)

/* A heap may grow by so many times its survivors on a forecast alone. A minor collection traces an
 * object only once, so one that frees nothing has wasted less than a full one. */
enum {
    MINOR_LESSON_GROWTH = 2,
    FULL_LESSON_GROWTH = 8
};

enum {
    LEAST_GAIN_SHARE = 8
};

static double touch_ns_per_byte = 0.3;

void choices_calibrate(void) {
    const size_t size = 8 * MIB;
    char *mapping = os_map(size + OS_HUGE_PAGE);
    if (mapping) {
        char *memory = (char *)round_up((uintptr_t)mapping, OS_HUGE_PAGE);
        os_use_huge_pages(memory, size, true);
        uint64_t start = os_cpu_ns();
        for (size_t at = 0; at < size; at += os_page_size())
            STORE_RELAXED(memory[at], 1);
        touch_ns_per_byte = (double)(os_cpu_ns() - start) / (double)size;
    }
    os_unmap(mapping, size + OS_HUGE_PAGE);
}

static void offer(struct item *item, enum action action, double bytes, double cost) {
    item->choices[item->choice_count++] = (struct choice){action, fmax(bytes, LEAST_LIMIT), cost};
}

/* Memory is paid for once and a collection each time, so its price is spread over the number of
 * times that the job has filled its heap, which is the best guess at how often it will again. */
static void offer_growth(struct item *item, const struct heap *heap, double room) {
    const struct state *state = &heap->state;
    double most = state->needed_bytes > 0 ? state->ceiling : fmax(heap->limit, state->heap_bytes);
    double limit = fmin(state->heap_bytes + state->needed_bytes + room, most);
    double fresh = state->needed_bytes > 0 ? fmax(limit - state->resident_bytes, 0) : 0;
    double fillings = fmax(state->allocated_bytes / fmax(state->heap_bytes, LEAST_LIMIT), 1);
    offer(item, ACTION_GROW, limit,
          (ROUND_TRIP_NS + touch_ns_per_byte * fresh / fillings) / (state->needed_bytes + room));
}

static double least_gain(const struct heap *heap) {
    return fmax(state_occupied(&heap->state) / LEAST_GAIN_SHARE, MIBS(1));
}

/* Whatever the forecast says, a heap that has hardly allocated has nothing new to free. */
static struct outlook outlook_for(const struct heap *heap, enum action collection) {
    const struct state *state = &heap->state;
    struct outlook outlook =
        forecast_collection(&heap->forecast, state, collection != ACTION_MINOR);
    if (collection == ACTION_COMPACT) {
        outlook.freed_bytes += heap->forecast.waste / 2;
        outlook.ns *= 2;
    }
    bool applies =
        collection == ACTION_FULL ||
        (collection == ACTION_MINOR ? state->prefers_minor > 0 : state->is_conservative <= 0);
    if (!applies || outlook.freed_bytes < least_gain(heap) ||
        state->allocated_bytes - heap->allocated_at_collection < least_gain(heap) / 2)
        outlook.freed_bytes = 0;
    return outlook;
}

/* A forecast that says that all is alive would never be put to the test. */
static bool needs_lesson(const struct heap *heap, enum action collection) {
    const struct state *state = &heap->state;
    const struct forecast *forecast = &heap->forecast;
    double young = state->prefers_minor > 0 ? state->young_bytes : 0;
    if (state->allocated_bytes - heap->allocated_at_collection < FIRST_LESSON_BYTES / 2)
        return false;
    if (collection == ACTION_MINOR)
        return young > FIRST_LESSON_BYTES + MINOR_LESSON_GROWTH * forecast->minor.last.young;
    return collection == ACTION_FULL &&
           state_occupied(state) - young >
               FIRST_LESSON_BYTES + (1 + FULL_LESSON_GROWTH) * forecast->full.last.occupied;
}

struct item choices_for(const struct heap *heap) {
    const struct state *state = &heap->state;
    struct item item = {0};
    if (heap_is_busy(heap) || heap->job->stage != JOB_RUNNING) {
        offer(&item, ACTION_KEEP, heap_claim(heap), 0);
        return item;
    }
    offer_growth(&item, heap, fmax(forecast_growth(&heap->forecast, STEP_NS), MIBS(4)));
    offer_growth(&item, heap, MIBS(1));
    offer(&item, ACTION_WAIT, state->heap_bytes, 0);
    for (enum action action = ACTION_MINOR; state->needed_bytes > 0 && action <= ACTION_COMPACT;
         action++) {
        struct outlook outlook = outlook_for(heap, action);
        if (needs_lesson(heap, action))
            offer(&item, action, state->heap_bytes, 0);
        else if (outlook.freed_bytes > 0)
            offer(&item, action, state->heap_bytes,
                  (ROUND_TRIP_NS + outlook.ns) / outlook.freed_bytes);
    }
    return item;
}

enum action choices_favour(const struct heap *heap) {
    double full = outlook_for(heap, ACTION_FULL).freed_bytes;
    double minor = outlook_for(heap, ACTION_MINOR).freed_bytes;
    if (heap_is_busy(heap) || fmax(full, minor) < fmax(heap->state.heap_bytes / 2, MIBS(4)))
        return ACTION_KEEP;
    return minor > full / 2 ? ACTION_MINOR : ACTION_FULL;
}

bool choices_has_last_resort(const struct heap *heap) {
    return !heap_is_busy(heap) && heap->state.allocated_bytes - heap->allocated_at_compaction >=
                                      fmax(heap->state.heap_bytes / 16, MIBS(1));
}
