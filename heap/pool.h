/* The free pages, shared by the control space and every region.
 *
 * A free page is spare if it is still resident, and so needs no page fault. Spare pages are used
 * first, and low addresses before high. All calls take a leaf lock. */
#pragma once

#include "heap/page.h"

/* Spare pages that are kept for one thread. Those that its regions gave up are likely still in its
 * processor's cache. And a stale word on its stack then cannot make another thread's objects
 * escape. */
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

/* `count` adjacent pages with `start` and `needs_zeroing` set, and `span` and `needs_trim` in the
 * first. NULL at the heap's limit, or if the system refuses. */
struct page *pool_take(struct page_cache *cache, size_t count, enum page_use use);

/* Frees and empties a list of pages that have no owner. `cache` may be NULL. */
void pool_give(struct page_cache *cache, struct page_list *pages);

/* Returns every cached page to the pool. A cache may be destroyed until it is next given pages. */
void pool_drain_caches(void);

/* Gives spare pages back to the system, but no more than `most_bytes`. Returns how much it gave. */
size_t pool_release(size_t most_bytes);

/* The bytes that have stayed spare and unused since the last call. */
size_t pool_idle_bytes(void);

bool pool_has_room(size_t bytes);
size_t pool_used_bytes(void);
size_t pool_spare_bytes(void);
