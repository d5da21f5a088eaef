#include "regions/region.h"

#include "barrier/remembered.h"
#include "base/options.h"

#include <string.h>

static pthread_mutex_t spares_lock = PTHREAD_MUTEX_INITIALIZER;
static struct owner *shared_spares;

static struct owner *take_spare(struct owner **spares) {
    struct owner *region = *spares;
    if (region)
        *spares = region->parent;
    return region;
}

static void add_spare(struct owner **spares, struct owner *region) {
    region->parent = *spares;
    *spares = region;
}

static struct owner *obtain(struct thread *thread) {
    struct owner *region = take_spare(&thread->spare_regions);
    if (region)
        return region;
    pthread_mutex_lock(&spares_lock);
    region = take_spare(&shared_spares);
    pthread_mutex_unlock(&spares_lock);
    return region ? region : owner_create();
}

/* A name that is too long is cut between two UTF-8 characters. */
static void set_name(struct owner *region, const char *name) {
    size_t length = strnlen(name, OWNER_NAME_SIZE - 1);
    while (length && ((unsigned char)name[length] & 0xc0) == 0x80)
        length--;
    memcpy(region->name, name, length);
    region->name[length] = '\0';
}

struct owner *region_open(struct thread *thread, const char *name) {
    struct allocator *allocator = &thread->allocator;
    struct owner *region = obtain(thread);
    if (!region)
        return NULL;
    allocator_retire_region_buffers(allocator);
    region->parent = allocator->region;
    region->home = options.ignore_epochs ? region->parent->home : region;
    region->allocator = allocator;
    region->depth = allocator->region->depth + 1;
    region->is_generational = region->places = region->awaits_sampling = false;
    region->sampling = (struct epoch_sampling){0};
    region->sample_interval = 0;
    region->allocated_bytes = 0;
    region->serial = ++thread->epochs_started;
    region->run_frame = 0;
    set_name(region, name);
    allocator->region = region;
    return region;
}

void region_close(struct thread *thread) {
    struct allocator *allocator = &thread->allocator;
    struct owner *region = allocator->region;
    remembered_clear_set(region);
    thread->last_slot = NULL;
    word_map_clear(&region->partial);
    if (region->samples.items)
        VECTOR_FREE(&region->samples);
    allocator->region = region->parent;
    if (allocator->published_depth == region->depth)
        allocator->published_depth--;
    add_spare(&thread->spare_regions, region);
}

static void dissolve_pages(struct page_list *pages) {
    FOR_EACH_PAGE (page, pages) {
        bool has_room = page->is_partial;
        owner_remove_page(page);
        if (heap.is_conservative && page->live_count)
            memset(page_bitmap(page, BITS_ELDER), 0,
                   bit_words(page->slot_count) * sizeof(uint64_t));
        owner_add_page(&control_space, page, page->is_young);
        if (has_room)
            owner_offer_partial(page, FOR_YOUNG);
    }
}

void region_dissolve(struct owner *region) {
    dissolve_pages(&region->young);
    dissolve_pages(&region->old);
    owner_count_old(&control_space, region->old_bytes);
    owner_count_old(region, -region->old_bytes);
    owner_count_young(&control_space, region->young_bytes);
    owner_forget_young(region);
}

void region_release_spares(struct thread *thread) {
    pthread_mutex_lock(&spares_lock);
    while (thread->spare_regions)
        add_spare(&shared_spares, take_spare(&thread->spare_regions));
    pthread_mutex_unlock(&spares_lock);
}
