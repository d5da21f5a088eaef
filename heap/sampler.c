#include "heap/sampler.h"

#include "base/os.h"

static THREAD_LOCAL uint64_t random_state;

/* What is left of the distance to the next sample, whose mean is 1. */
static THREAD_LOCAL double distance;

/* From 1 to 2^32. Each thread needs a sequence of its own, or short-lived ones would all sample the
 * same allocation. */
static uint64_t draw_uniform(void) {
    if (!random_state)
        random_state = (uint64_t)os_thread_id() * UINT64_C(0x9e3779b97f4a7c15);
    random_state = random_state * UINT64_C(6364136223846793005) + 1442695040888963407;
    return (random_state >> 32) + 1;
}

/* The logarithm is a parabola between powers of two. */
static double draw_exponential(void) {
    uint64_t uniform = draw_uniform();
    unsigned power = floor_log2(uniform);
    double rest = (double)uniform / (double)(UINT64_C(1) << power) - 1;
    return (32 - power - rest * (1.34 - 0.34 * rest)) * 0.6931;
}

/* How many of the next `count` cells come before a sample. That is all of them if none is one. */
static size_t pass_cells(size_t count, size_t cell_size, size_t interval) {
    if (cell_size >= interval)
        return 0;
    if (distance <= 0)
        distance = draw_exponential();
    double cells_per_sample = (double)interval / (double)cell_size - 0.5;
    size_t passed = min_size((size_t)(distance * cells_per_sample), count);
    distance = passed < count ? 0 : distance - (double)count / cells_per_sample;
    return passed;
}

/* 0 for none. */
static size_t interval_on(const struct allocator *allocator, const struct page *page) {
    size_t own = page->owner == allocator->region ? allocator->region->sample_interval : 0;
    size_t common = options.sample_interval;
    return own && common ? min_size(own, common) : own | common;
}

static void cut_before_sample(struct buffer *buffer, size_t interval) {
    const struct page *page = buffer->page;
    size_t count = (buffer->limit - buffer->cursor) * page->reciprocal >> RECIPROCAL_SHIFT;
    allocator_cut_run(buffer, interval ? pass_cells(count, page->cell_size, interval) : count);
}

enum sampler_chance sampler_before(const struct allocator *allocator,
                                   const struct request *request) {
    const struct buffer *buffer = allocator_buffer(allocator, request_buffer(request));
    if (!request->buffer_index || !buffer)
        return CHANCE_EVEN;
    if (buffer->cursor != buffer->limit)
        return CHANCE_NONE;
    return buffer->is_cut ? CHANCE_CERTAIN : CHANCE_EVEN;
}

size_t sampler_after(const struct allocator *allocator, struct buffer *buffer,
                     enum sampler_chance chance, const struct page *page) {
    ASSERT(pauses_are_excluded());
    if (chance == CHANCE_NONE)
        return 0;
    size_t interval = interval_on(allocator, page);
    bool is_sample =
        interval && (chance == CHANCE_CERTAIN || !pass_cells(1, page->cell_size, interval));
    if (buffer && buffer->page)
        cut_before_sample(buffer, interval);
    return is_sample ? max_size(interval, page->cell_size) : 0;
}

bool sampler_advance(const struct allocator *allocator, struct buffer *buffer) {
    if (likely(!sampler_is_on(allocator)))
        return allocator_advance(buffer);
    if (buffer->is_cut || !allocator_advance(buffer))
        return false;
    cut_before_sample(buffer, interval_on(allocator, buffer->page));
    return buffer->cursor != buffer->limit;
}

bool sampler_keeps_for_heap(size_t bytes) {
    return options.sample_interval && (draw_uniform() - 1) * options.sample_interval >> 32 < bytes;
}
