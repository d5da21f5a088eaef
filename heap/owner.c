#include "heap/owner.h"

#include "base/metadata.h"
#include "base/options.h"
#include "heap/shape.h"

#include <string.h>

struct owner control_space = {
    .home = &control_space, .tag = TAG_CONTROL, .lock = PTHREAD_MUTEX_INITIALIZER};
struct usage usage;
uint32_t owner_region_count;
bool owner_regions_fill_holes, owner_avoids_holes;

struct owner *owner_create(void) {
    struct owner *owner = metadata_allocate(sizeof *owner);
    if (owner) {
        uint32_t number = ADD_RELAXED(owner_region_count, 1) + 1;
        owner->tag = number <= TAG_LAST_NUMBER ? TAG_FOR(number) : TAG_ALWAYS_SLOW;
        pthread_mutex_init(&owner->lock, NULL);
    }
    return owner;
}

void owner_count_old(struct owner *owner, ptrdiff_t bytes) {
    if (!bytes)
        return;
    ADD_RELAXED(owner->old_bytes, bytes);
    ADD_RELAXED(*(owner->depth ? &usage.region_bytes : &usage.old_bytes), bytes);
}

void owner_count_young(struct owner *owner, ptrdiff_t bytes) {
    ADD_RELAXED(owner->young_bytes, bytes);
    ADD_RELAXED(*(owner->depth ? &usage.region_bytes : &usage.young_bytes), bytes);
}

void owner_count_allocated(struct owner *owner, ptrdiff_t bytes) {
    owner_count_young(owner, bytes);
    if (owner->depth)
        owner->allocated_bytes += bytes;
    ADD_RELAXED(usage.allocated_bytes, bytes);
}

void owner_forget_young(struct owner *owner) {
    if (owner->young_bytes)
        owner_count_young(owner, -owner->young_bytes);
}

struct tags page_tags(const struct page *page) {
    const struct owner *owner = page->owner;
    bool is_slow =
        owner->tag == TAG_ALWAYS_SLOW || (!owner->depth && page->live_count && !page->is_unlogged);
    return (struct tags){is_slow ? TAG_ALWAYS_SLOW : TAG_ALWAYS_SLOW & ~(owner->tag | TAG_ALL_OLD),
                         owner == &control_space && !page->is_young ? TAG_ALL_OLD : owner->tag};
}

void page_update_tags(const struct page *page) {
    if (tags_exist())
        tags_set((uintptr_t)page->start, page_bytes(page), page_tags(page));
}

void page_tag_as_outside(const struct page *page) {
    tags_set((uintptr_t)page->start, page_bytes(page), (struct tags){TAG_ALWAYS_SLOW, 0});
}

static struct page_list *list_of(const struct page *page) {
    return page->is_young ? &page->owner->young : &page->owner->old;
}

void owner_add_page(struct owner *owner, struct page *page, bool is_young) {
    ASSERT(!page->is_partial && !page->cycle);
    __atomic_store_n(&page->owner, owner, __ATOMIC_RELEASE); /* after its format */
    page->is_young = is_young;
    page_update_tags(page);
    leaf_lock(&owner->lock);
    page_list_push(list_of(page), page);
    leaf_unlock(&owner->lock);
}

static struct page *first_partial(const struct owner *owner, uint32_t buffer_index) {
    const struct word_map_entry *entry = word_map_find(&owner->partial, buffer_index);
    return entry ? (struct page *)entry->value : NULL;
}

/* In these lists the last page is the first one's `previous`. */
static void unlink_partial(struct page *page) {
    struct word_map_entry *entry = word_map_find(&page->owner->partial, page->buffer_index);
    struct page *first = (struct page *)entry->value;
    struct page_link link = page->partial_link;
    (link.next ? link.next : first)->partial_link.previous = link.previous;
    if (page == first)
        entry->value = (uintptr_t)link.next;
    else
        link.previous->partial_link.next = link.next;
    page->is_partial = false;
}

static void link_partial(struct page *page, struct word_map_entry *entry, bool as_last) {
    struct page *first = (struct page *)entry->value;
    struct page *last = first ? first->partial_link.previous : page;
    page->partial_link = (struct page_link){last, as_last ? NULL : first};
    if (first)
        first->partial_link.previous = page;
    if (first && as_last)
        last->partial_link.next = page;
    else
        entry->value = (uintptr_t)page;
    page->is_partial = true;
}

/* See Note [Unlogged pages]. No page is under the verify option, since that would hide a missing
 * barrier. */
static bool may_be_unlogged(const struct page *page) {
    return page_is_nearly_empty(page) && !page->owner->depth && page->shape->kind == SHAPE_FIELDS &&
           !options.verify;
}

struct page *owner_take_partial(struct owner *owner, uint32_t buffer_index, enum partial_use use) {
    leaf_lock(&owner->lock);
    struct page *page = first_partial(owner, buffer_index);
    if (page && use == FOR_COPIES)
        page = page->partial_link.previous;
    if (page && use == FOR_YOUNG_IF_NEARLY_EMPTY && !page_is_nearly_empty(page))
        page = NULL;
    if (page) {
        unlink_partial(page);
        if (use != FOR_COPIES && !page->is_young) {
            page_list_remove(&owner->old, page);
            page_list_push(&owner->young, page);
            page->is_young = true;
            page->is_unlogged = may_be_unlogged(page);
            page_update_tags(page);
        }
    }
    leaf_unlock(&owner->lock);
    return page;
}

/* Without memory for the list, the holes go unused until the page is next swept. */
void owner_offer_partial(struct page *page, enum partial_use use) {
    ASSERT(!page->is_partial && !page->buffer && !page->cycle && !page_is_large(page));
    struct owner *owner = page->owner;
    bool is_for_survivors = !owner->depth && !page_is_nearly_empty(page);
    leaf_lock(&owner->lock);
    struct word_map_entry *entry = word_map_insert(&owner->partial, page->buffer_index);
    if (entry)
        link_partial(page, entry, use == FOR_COPIES || is_for_survivors);
    leaf_unlock(&owner->lock);
}

void owner_remove_page(struct page *page) {
    if (page->is_partial)
        unlink_partial(page);
    page_list_remove(list_of(page), page);
}

static void merge_pages(struct page_list *pages) {
    FOR_EACH_PAGE (page, pages) {
        bool was_partial = page->is_partial;
        owner_remove_page(page);
        owner_add_page(&control_space, page, page->is_young);
        if (was_partial)
            owner_offer_partial(page, FOR_YOUNG);
    }
}

void owner_merge(struct owner *region) {
    ASSERT(world_lock_is_mine() && region->depth);
    merge_pages(&region->young);
    merge_pages(&region->old);
    owner_count_old(&control_space, region->old_bytes);
    owner_count_old(region, -region->old_bytes);
    owner_count_young(&control_space, region->young_bytes);
    owner_forget_young(region);
}
