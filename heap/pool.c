#include "heap/pool.h"

#include "base/cgroup.h"
#include "base/os.h"
#include "base/sanitizer.h"

#include <pthread.h>

#define COMMIT_STEP (8 * MIB)
#define SMALL_PAGES_KEPT (256 * KIB)
#define AMPLE_LIMIT (64 * MIB)

/* A heap that has handed out this much since it last reached a huge page is only creeping. */
#define CREEPING_FROM (4 * OS_HUGE_PAGE)

/* Left free in the cgroup, with a thirty-second of the heap: for huge pages that are partly used,
 * the kernel's own tables, and a collection. */
#define CGROUP_MARGIN (6 * MIB)

static struct {
    pthread_mutex_t lock;
    uint64_t *taken;               /* in use, or in a cache */
    uint64_t *warm;                /* free, and in no cache */
    size_t first_free, first_warm; /* nothing lower is */
    size_t committed;
    size_t first_huge; /* if not 0, a request that runs across it skips the small pages instead */
    size_t spare, spare_end;   /* small pages that were skipped, and so are marked as taken */
    size_t taken_since_growth; /* of the frontier */
    size_t limit, used;
    size_t approved;   /* pages that may be resident before the cgroup is asked again */
    size_t warm_count; /* those in caches too */
    size_t least_warm; /* since pool_idle_bytes */
    size_t frontier;   /* the start of a huge page; all pages from it on are cold */
    size_t ahead_end;  /* those below this may be resident all the same */
    bool has_grown;
    struct page_cache *caches;
} pool = {.lock = PTHREAD_MUTEX_INITIALIZER};

static size_t bitmap_size(void) {
    return bit_words(heap.page_count) * sizeof(uint64_t);
}

bool pool_create(size_t limit_bytes) {
    pool_set_limit(limit_bytes);
    pool.taken = os_map(bitmap_size());
    pool.warm = os_map(bitmap_size());
    return pool.taken && pool.warm;
}

/* Hides the cold pages below `end` from every search. */
static void skip_to(size_t end) {
    for (size_t number = pool.first_free; number < end; number++)
        if (!bit_test(pool.warm, number))
            bit_set(pool.taken, number);
}

void pool_start_near_huge_pages(void) {
    size_t limit = pool.limit << heap.page_shift;
    if (limit < AMPLE_LIMIT || heap.size - limit < HUGE_PAGES_FROM)
        return;
    pool.spare_end = (HUGE_PAGES_FROM - SMALL_PAGES_KEPT) >> heap.page_shift;
    skip_to(pool.spare_end);
    pool.first_huge = HUGE_PAGES_FROM >> heap.page_shift;
}

void pool_destroy(void) {
    os_unmap(pool.taken, bitmap_size());
    os_unmap(pool.warm, bitmap_size());
    pool.taken = pool.warm = NULL;
}

static void put_warm(size_t number) {
    bit_clear(pool.taken, number);
    bit_set(pool.warm, number);
    pool.first_free = min_size(pool.first_free, number);
    pool.first_warm = min_size(pool.first_warm, number);
}

static void drain(struct page_cache *cache) {
    FOR_EACH_PAGE (page, &cache->pages)
        put_warm(page_number(page));
    cache->pages = (struct page_list){0};
}

static void drain_all(void) {
    for (struct page_cache *cache = pool.caches; cache; cache = cache->next) {
        drain(cache);
        cache->is_listed = false;
    }
    pool.caches = NULL;
}

static void count_warm_gone(size_t count) {
    STORE_RELAXED(pool.warm_count, pool.warm_count - count);
    pool.least_warm = min_size(pool.least_warm, pool.warm_count);
}

/* The lowest run of `count` bits equal to `value` below `end`, or SIZE_MAX. Advances `*first`. */
static size_t find_run(const uint64_t *map, bool value, size_t *first, size_t end, size_t count) {
    *first = bit_find(map, *first, end, value);
    for (size_t at = *first; at + count <= end;) {
        size_t stop = bit_find(map, at, at + count, !value);
        if (stop == at + count)
            return at;
        at = bit_find(map, stop, end, value);
    }
    return SIZE_MAX;
}

static size_t find_warm(size_t count) {
    return find_run(pool.warm, true, &pool.first_warm, pool.committed, count);
}

/* The rest of the program, and others in its group, take memory too. */
static bool cgroup_allows(size_t count) {
    size_t resident = pool.used + pool.warm_count;
    if (resident + count <= pool.approved)
        return true;
    size_t room = cgroup_room() >> heap.page_shift;
    room = excess_of(room, (CGROUP_MARGIN >> heap.page_shift) + resident / 32);
    pool.approved = resident + min_size(room / 2, COMMIT_STEP >> heap.page_shift);
    return count + count / 8 <= room;
}

static bool commit_to(size_t end) {
    if (end <= pool.committed)
        return true;
    end = min_size(round_up(end, COMMIT_STEP >> heap.page_shift), heap.page_count);
    if (!heap_commit(pool.committed, end - pool.committed))
        return false;
    STORE_RELAXED(pool.committed, end);
    return true;
}

static size_t huge_page_end(size_t end) {
    return round_up(end << heap.page_shift, OS_HUGE_PAGE) >> heap.page_shift;
}

/* A heap that creeps past its last huge page may never fill another, unless that is resident. */
static bool spares_will_do(size_t count) {
    return pool.taken_since_growth << heap.page_shift >= CREEPING_FROM &&
           pool.spare + count <= pool.spare_end && pool.ahead_end <= pool.frontier;
}

/* One call is much cheaper than a fault or two for each small page. */
static size_t take_spares(size_t count) {
    size_t first = pool.spare;
    pool.spare += count;
    os_populate((char *)heap_page_address(first), count << heap.page_shift);
    return first;
}

static size_t find_any(size_t count) {
    if (!cgroup_allows(count))
        return SIZE_MAX;
    size_t first = find_run(pool.taken, false, &pool.first_free, heap.page_count, count);
    if (first < pool.first_huge && first + count > pool.first_huge) {
        skip_to(pool.first_huge);
        first = find_run(pool.taken, false, &pool.first_free, heap.page_count, count);
    }
    if (first == SIZE_MAX || !commit_to(first + count))
        return SIZE_MAX;
    if (huge_page_end(first + count) > pool.frontier) {
        if (spares_will_do(count))
            return take_spares(count);
        pool.frontier = huge_page_end(first + count);
        pool.taken_since_growth = 0;
        STORE_RELAXED(pool.has_grown, true);
    }
    return first;
}

static void pull_back_frontier(void) {
    size_t end = pool.frontier;
    while (end && !bit_test(pool.taken, end - 1) && !bit_test(pool.warm, end - 1))
        end--;
    pool.frontier = huge_page_end(end);
    if (pool.ahead_end > pool.frontier)
        heap_discard(pool.frontier, pool.ahead_end - pool.frontier);
    pool.ahead_end = 0;
}

/* From the top down, since the pages at the bottom are the next to be used. */
static size_t release(size_t most) {
    drain_all();
    size_t released = 0;
    for (size_t end = pool.committed; end > pool.first_warm && released < most;) {
        if (!bit_test(pool.warm, end - 1)) {
            end -= end % 64 == 0 && !pool.warm[end / 64 - 1] ? 64 : 1;
            continue;
        }
        size_t first = end - 1;
        while (first && end - first < most - released && bit_test(pool.warm, first - 1))
            first--;
        if (!heap_discard(first, end - first))
            break;
        for (; end > first; end--, released++)
            bit_clear(pool.warm, end - 1);
    }
    pull_back_frontier();
    count_warm_gone(released);
    pool.approved = excess_of(pool.approved, released);
    return released;
}

/* The limit is on resident memory. */
static void keep_to_limit(void) {
    size_t resident = pool.used + pool.warm_count;
    if (resident + excess_of(pool.ahead_end, pool.frontier) > pool.limit)
        release(excess_of(resident, pool.limit));
}

void pool_set_limit(size_t bytes) {
    pthread_mutex_lock(&pool.lock);
    STORE_RELAXED(pool.limit, min_size(bytes >> heap.page_shift, heap.page_count));
    keep_to_limit();
    pthread_mutex_unlock(&pool.lock);
}

static size_t find_pages(struct page_cache *cache, size_t count) {
    size_t first = find_warm(count);
    if (first == SIZE_MAX && cache->pages.first) {
        drain(cache);
        first = find_warm(count);
    }
    if (first == SIZE_MAX && pool.used + pool.warm_count + count <= pool.limit)
        first = find_any(count);
    if (first == SIZE_MAX) {
        drain_all();
        first = find_warm(count);
    }
    if (first == SIZE_MAX)
        first = find_any(count);
    return first == SIZE_MAX && release(SIZE_MAX) ? find_any(count) : first;
}

static struct page *take(struct page_cache *cache, size_t count) {
    struct page *cached = cache->pages.first;
    if (count == 1 && cached) {
        page_list_remove(&cache->pages, cached);
        cached->is_dirty = true;
        count_warm_gone(1);
        return cached;
    }
    size_t first = find_pages(cache, count);
    if (first == SIZE_MAX)
        return NULL;
    for (size_t number = first; number < first + count; number++) {
        bool warm = bit_test(pool.warm, number);
        heap.pages[number].start = (char *)heap_page_address(number);
        heap.pages[number].is_dirty = warm;
        bit_set(pool.taken, number);
        bit_clear(pool.warm, number);
        count_warm_gone(warm);
    }
    return &heap.pages[first];
}

struct page *pool_take(struct page_cache *cache, size_t count) {
    pthread_mutex_lock(&pool.lock);
    struct page *page = pool.used + count <= pool.limit ? take(cache, count) : NULL;
    if (page) {
        page->span = (uint32_t)count;
        pool.taken_since_growth += count;
        sanitizer_allow(page->start, page_bytes(page));
        STORE_RELAXED(pool.used, pool.used + count);
        keep_to_limit();
    }
    pthread_mutex_unlock(&pool.lock);
    return page;
}

bool pool_has_grown(void) {
    return LOAD_RELAXED(pool.has_grown);
}

struct pool_range pool_look_ahead(size_t bytes) {
    pthread_mutex_lock(&pool.lock);
    STORE_RELAXED(pool.has_grown, false);
    size_t first = pool.frontier;
    size_t count = bytes / OS_HUGE_PAGE * OS_HUGE_PAGE >> heap.page_shift;
    size_t unused = count + (OS_HUGE_PAGE >> heap.page_shift);
    if (first + count > heap.page_count || pool.used + pool.warm_count + unused > pool.limit ||
        !cgroup_allows(unused) || !commit_to(first + count))
        count = 0;
    pool.ahead_end = max_size(pool.ahead_end, first + count);
    pthread_mutex_unlock(&pool.lock);
    return (struct pool_range){heap_page_address(first), heap_page_address(first + count)};
}

static void enlist(struct page_cache *cache) {
    if (cache->is_listed)
        return;
    cache->is_listed = true;
    cache->next = pool.caches;
    pool.caches = cache;
}

void pool_give(struct page_cache *cache, struct page_list *pages) {
    if (!pages->first)
        return;
    pthread_mutex_lock(&pool.lock);
    if (cache)
        enlist(cache);
    size_t count = 0;
    FOR_EACH_PAGE (page, pages) {
        count += page->span;
        sanitizer_forbid(page->start, page_bytes(page));
        if (cache && page->span == 1) {
            page_list_push(&cache->pages, page);
            continue;
        }
        for (size_t i = 0; i < page->span; i++) {
            STORE_RELAXED(page[i].head_distance, 0);
            put_warm(page_number(page) + i);
        }
    }
    STORE_RELAXED(pool.used, pool.used - count);
    STORE_RELAXED(pool.warm_count, pool.warm_count + count);
    pthread_mutex_unlock(&pool.lock);
    *pages = (struct page_list){0};
}

void pool_set_aside(struct page_cache *cache, size_t count) {
    pthread_mutex_lock(&pool.lock);
    enlist(cache);
    drain(cache);
    for (size_t number; count && (number = find_warm(1)) != SIZE_MAX; count--) {
        bit_set(pool.taken, number);
        bit_clear(pool.warm, number);
        page_list_push(&cache->pages, &heap.pages[number]);
    }
    pthread_mutex_unlock(&pool.lock);
}

void pool_drain_caches(void) {
    pthread_mutex_lock(&pool.lock);
    drain_all();
    pthread_mutex_unlock(&pool.lock);
}

size_t pool_release(size_t most_bytes) {
    pthread_mutex_lock(&pool.lock);
    size_t released = release(most_bytes >> heap.page_shift);
    pthread_mutex_unlock(&pool.lock);
    return released << heap.page_shift;
}

size_t pool_idle_bytes(void) {
    pthread_mutex_lock(&pool.lock);
    size_t idle = pool.least_warm;
    pool.least_warm = pool.warm_count;
    pthread_mutex_unlock(&pool.lock);
    return idle << heap.page_shift;
}

bool pool_has_room(size_t bytes) {
    return LOAD_RELAXED(pool.used) + (bytes >> heap.page_shift) <= LOAD_RELAXED(pool.limit);
}

size_t pool_used_bytes(void) {
    return LOAD_RELAXED(pool.used) << heap.page_shift;
}

size_t pool_warm_bytes(void) {
    return LOAD_RELAXED(pool.warm_count) << heap.page_shift;
}

size_t pool_page_extent(void) {
    return LOAD_RELAXED(pool.committed);
}
