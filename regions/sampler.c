#include "regions/sampler.h"

#include "stackscan/world.h"

enum {
    FIRST_SAMPLES = 4096, /* at once, since each growth would touch fresh memory */
    MOST_SAMPLES = 1 << 20
};

static THREAD_LOCAL uint64_t random_state;

/* The number of slots before the next sample. The logarithm is a parabola between powers of two. */
static size_t draw(size_t interval, size_t slot_size) {
    if (slot_size >= interval)
        return 0;
    random_state = random_state * UINT64_C(6364136223846793005) + 1442695040888963407;
    uint64_t uniform = (random_state >> 32) + 1;
    unsigned power = floor_log2(uniform);
    double rest = (double)uniform / (double)(UINT64_C(1) << power) - 1;
    double exponential = (32 - power - rest * (1.34 - 0.34 * rest)) * 0.6931;
    return (size_t)(exponential * ((double)interval / (double)slot_size - 0.5));
}

enum sampler_chance sampler_before(const struct thread *self, const struct request *request) {
    const struct buffer *buffer = allocator_buffer(&self->allocator, request_buffer(request));
    if (!request->buffer || !buffer)
        return CHANCE_EVEN;
    if (buffer->cursor != buffer->limit)
        return CHANCE_NONE;
    return buffer->is_cut ? CHANCE_CERTAIN : CHANCE_EVEN;
}

void sampler_after(struct thread *self, const struct request *request, enum sampler_chance chance,
                   const void *object, struct call call) {
    struct owner *region = self->allocator.region;
    size_t interval = region->sample_interval;
    if (chance == CHANCE_NONE || !interval || page_of((uintptr_t)object)->owner != region)
        return;
    size_t distance = chance == CHANCE_CERTAIN ? 0 : draw(interval, request->slot_size);
    struct sample sample = {(uintptr_t)object, max_size(interval, request->slot_size),
                            request->slot_size, .target = -1};
    if (!distance)
        sample.site = sites_learn(self, call);
    no_pause_enter(self);
    if (region->sampling.is_sampled && !region->samples.capacity)
        (void)VECTOR_RESERVE(&region->samples, FIRST_SAMPLES);
    if (!distance && region->samples.count < MOST_SAMPLES)
        (void)VECTOR_PUSH(&region->samples, sample);
    if (request->buffer)
        allocator_cut_run(allocator_buffer(&self->allocator, request_buffer(request)),
                          distance ? distance - 1 : draw(interval, request->slot_size));
    no_pause_leave(self);
    yak_keep(object); /* it must not move before it is in the list */
}
