/* The free pages, shared by the control space and every region.
 *
 * A free page is warm if it still has memory behind it, and cold if it is untouched or was given
 * back. Warm pages go first, and low addresses before high. All calls take a leaf lock. */
#pragma once

#include "heap/page.h"

/* Warm pages that are kept for one taker. Those that a thread's regions gave up are likely still in
 * its cache, and a stale word on its stack then cannot make another thread's objects escape. */
struct page_cache {
    struct page_list pages;
    struct page_cache *next; /* among the caches that have been used since the last drain */
    bool is_listed;
};

/* Needs the heap created, and ends with it. */
bool pool_create(size_t limit_bytes);

/* Gives back the free pages that no longer fit. A limit below what is in use only refuses more. */
void pool_set_limit(size_t bytes);

/* Lets the heap pass the cgroup's soft limit by so many bytes more. */
void pool_overdraw(size_t bytes);

/* Huge pages are far quicker to touch, but all of one becomes resident at once. So only memory that
 * will be filled gets them. */
enum page_use {
    USE_SPARSE,
    USE_DENSE
};

/* `count` adjacent pages with `start` and `is_dirty` set, and `span` and `needs_trim` in the first.
 * NULL at the heap's limit, or if the system refuses. */
struct page *pool_take(struct page_cache *cache, size_t count, enum page_use use);

/* Frees and empties a list of pages that have no owner. `cache` may be NULL. */
void pool_give(struct page_cache *cache, struct page_list *pages);

/* Leaves that many warm pages in the cache, as far as there are any. */
void pool_set_aside(struct page_cache *cache, size_t count);

/* Returns every cached page to the pool. A cache may be destroyed until it is next given pages. */
void pool_drain_caches(void);

/* Gives warm pages back to the system, but no more than `most_bytes`. Returns how much it gave. */
size_t pool_release(size_t most_bytes);

/* The bytes that have stayed warm and unused since the last call. */
size_t pool_idle_bytes(void);

bool pool_has_room(size_t bytes);
size_t pool_used_bytes(void);
size_t pool_spare_bytes(void);
