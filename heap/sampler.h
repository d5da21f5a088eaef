/* Picks objects at random as they are allocated, about one for each so many bytes.
 *
 * The inline allocator is not involved. A buffer's run is cut short before the chosen cell, so that
 * the allocation of that cell takes the slow path. Distances are exponential, so it does not matter
 * where a run begins, or that a buffer may leave one unused.
 *
 * Only the allocator's own thread calls these. All but the first two need pauses to be excluded. */
#pragma once

#include "base/options.h"
#include "heap/allocator.h"

static inline bool sampler_is_on(const struct allocator *allocator) {
    return allocator->region->sample_interval | options.sample_interval;
}

enum sampler_chance {
    CHANCE_NONE, /* the object will come from the middle of a run */
    CHANCE_EVEN,
    CHANCE_CERTAIN
};

/* Around an allocation on the slow path. The second returns the bytes that the object stands for if
 * it is a sample, and else 0. `buffer` is NULL for an object that came from none. */
enum sampler_chance sampler_before(const struct allocator *allocator,
                                   const struct request *request);
size_t sampler_after(const struct allocator *allocator, struct buffer *buffer,
                     enum sampler_chance chance, const struct page *page);

/* allocator_advance, but false if the buffer's next object is a sample. */
bool sampler_advance(const struct allocator *allocator, struct buffer *buffer);

/* A region may be sampled more densely than the sample_interval option says. This tells whether a
 * sample that stands for `bytes` is one at the option's rate too. */
bool sampler_keeps_for_heap(size_t bytes);
