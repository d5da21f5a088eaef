#include "heap/pool.h"

#include "base/cgroup.h"
#include "base/os.h"
#include "base/sanitizer.h"
#include "heap/side_table.h"

#include <pthread.h>

#define CGROUP_STEP (8 * MIB)

/* The heap is mapped in steps of this share of its size, and at least so many bytes. */
#define GROWTH_DIVISOR 8
#define LEAST_GROWTH (256 * KIB)

/* A small heap keeps small pages, so that it is charged only for what it touches. */
#define HUGE_PAGES_FROM MIB

/* Left free in the cgroup, with a thirty-second of the heap: for huge pages that are partly used,
 * the kernel's own tables, and a collection. */
#define CGROUP_MARGIN (6 * MIB)

static struct {
    pthread_mutex_t lock;
    uint64_t *taken;                /* in use, in a cache, or fresh */
    uint64_t *spare;                /* free, and in no cache */
    size_t first_free, first_spare; /* nothing lower is */
    size_t fresh, fresh_end;        /* what is left of the last huge page, for dense use */
    size_t limit, used;
    size_t approved;    /* pages that may be resident before the cgroup is asked again */
    size_t overdraft;   /* bytes by which the cgroup's soft limit may be passed */
    size_t spare_count; /* those in caches too */
    size_t least_spare; /* since pool_idle_bytes */
    struct page_cache *caches;
} pool = {.lock = PTHREAD_MUTEX_INITIALIZER};

bool pool_create(size_t limit_bytes) {
    pool_set_limit(limit_bytes);
    pool.taken = side_table_create(1);
    pool.spare = side_table_create(1);
    return pool.taken && pool.spare;
}

static void put_spare(size_t number) {
    bit_clear(pool.taken, number);
    bit_set(pool.spare, number);
    pool.first_free = min_size(pool.first_free, number);
    pool.first_spare = min_size(pool.first_spare, number);
}

static void drain(struct page_cache *cache) {
    FOR_EACH_PAGE (page, &cache->pages)
        put_spare(page_number(page));
    cache->pages = (struct page_list){0};
}

static void drain_all(void) {
    for (struct page_cache *cache = pool.caches; cache; cache = cache->next) {
        drain(cache);
        cache->is_listed = false;
    }
    pool.caches = NULL;
}

static void count_spare_gone(size_t count) {
    STORE_RELAXED(pool.spare_count, pool.spare_count - count);
    pool.least_spare = min_size(pool.least_spare, pool.spare_count);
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

static size_t find_spare(size_t count) {
    return find_run(pool.spare, true, &pool.first_spare, heap_page_count(), count);
}

static size_t resident_count(void) {
    return pool.used + pool.spare_count + (pool.fresh_end - pool.fresh);
}

/* The rest of the program, and others in its group, take memory too. */
static bool cgroup_allows(size_t count) {
    size_t resident = resident_count();
    if (resident + count <= pool.approved)
        return true;
    size_t room = cgroup_room(pool.overdraft) >> heap.page_shift;
    room = excess_of(room, (CGROUP_MARGIN >> heap.page_shift) + resident / 32);
    pool.approved = resident + min_size(room / 2, CGROUP_STEP >> heap.page_shift);
    return count + count / 8 <= room;
}

static size_t pages_per_huge_page(void) {
    return OS_HUGE_PAGE >> heap.page_shift;
}

/* Near a limit on address space, a whole step may be refused where less is not. */
static bool map_to(size_t end) {
    size_t mapped = heap_page_count();
    if (end <= mapped)
        return true;
    size_t step = max_size(mapped / GROWTH_DIVISOR, LEAST_GROWTH >> heap.page_shift);
    for (; step; step /= 2)
        if (mapped + step > end && mapped + step <= heap.page_capacity && heap_grow(mapped + step))
            return true;
    return end <= heap.page_capacity && heap_grow(end);
}

/* The lowest run of pages that are not taken, which may reach beyond those that are mapped. */
static size_t find_untaken(size_t count) {
    size_t first = find_run(pool.taken, false, &pool.first_free, heap_page_count(), count);
    if (first != SIZE_MAX)
        return first;
    for (first = heap_page_count(); first && !bit_test(pool.taken, first - 1);)
        first--;
    return first;
}

static size_t find_any(size_t count) {
    size_t first = find_untaken(count);
    return cgroup_allows(count) && map_to(first + count) ? first : SIZE_MAX;
}

/* The lowest huge page of which nothing is resident. */
static size_t find_unused_huge_page(void) {
    size_t count = pages_per_huge_page();
    for (size_t first = round_up(pool.first_free, count);; first += count) {
        size_t end = min_size(first + count, heap_page_count());
        if (bit_find(pool.taken, first, end, true) == end &&
            bit_find(pool.spare, first, end, true) == end)
            return first;
    }
}

/* Makes a new huge page the fresh one. A heap that is half holes fills those instead. */
static bool open_huge_page(void) {
    size_t count = pages_per_huge_page();
    size_t resident = resident_count();
    if (resident << heap.page_shift < HUGE_PAGES_FROM || resident + count > pool.limit)
        return false;
    size_t first = find_unused_huge_page();
    if ((first >= heap_page_count() && first > 2 * resident + count) || !cgroup_allows(count) ||
        !map_to(first + count))
        return false;
    os_use_huge_pages((void *)heap_page_address(first), OS_HUGE_PAGE, true);
    bits_set_range(pool.taken, first, first + count, false);
    pool.fresh = first;
    pool.fresh_end = first + count;
    return true;
}

static size_t take_fresh(size_t count) {
    if (count >= pages_per_huge_page() || (pool.fresh == pool.fresh_end && !open_huge_page()) ||
        pool.fresh + count > pool.fresh_end)
        return SIZE_MAX;
    pool.fresh += count;
    return pool.fresh - count;
}

/* The fresh pages become spare ones. */
static void give_up_fresh(void) {
    STORE_RELAXED(pool.spare_count, pool.spare_count + (pool.fresh_end - pool.fresh));
    for (; pool.fresh < pool.fresh_end; pool.fresh++) {
        heap.pages[pool.fresh].start = (char *)heap_page_address(pool.fresh);
        put_spare(pool.fresh);
    }
}

/* From the top down, since the pages at the bottom are the next to be used. */
static size_t release(size_t most) {
    drain_all();
    give_up_fresh();
    size_t released = 0;
    for (size_t end = heap_page_count(); end > pool.first_spare && released < most;) {
        if (!bit_test(pool.spare, end - 1)) {
            end -= end % 64 == 0 && !pool.spare[end / 64 - 1] ? 64 : 1;
            continue;
        }
        size_t first = end - 1;
        while (first && end - first < most - released && bit_test(pool.spare, first - 1))
            first--;
        if (!heap_discard(first, end - first))
            break;
        for (; end > first; end--, released++)
            bit_clear(pool.spare, end - 1);
    }
    count_spare_gone(released);
    pool.approved = excess_of(pool.approved, released);
    return released;
}

/* The limit is on resident memory. */
static void keep_to_limit(void) {
    if (resident_count() > pool.limit)
        release(resident_count() - pool.limit);
}

void pool_set_limit(size_t bytes) {
    leaf_lock(&pool.lock);
    STORE_RELAXED(pool.limit, min_size(bytes >> heap.page_shift, heap.page_capacity));
    keep_to_limit();
    leaf_unlock(&pool.lock);
}

void pool_overdraw(size_t bytes) {
    leaf_lock(&pool.lock);
    pool.overdraft += bytes;
    leaf_unlock(&pool.lock);
}

static size_t find_pages(struct page_cache *cache, size_t count, enum page_use use) {
    size_t first = find_spare(count);
    if (first == SIZE_MAX && cache->pages.first) {
        drain(cache);
        first = find_spare(count);
    }
    if (first == SIZE_MAX && use == USE_DENSE)
        first = take_fresh(count);
    if (first == SIZE_MAX && resident_count() + count <= pool.limit)
        first = find_any(count);
    if (first == SIZE_MAX) {
        drain_all();
        give_up_fresh();
        first = find_spare(count);
    }
    if (first == SIZE_MAX)
        first = find_any(count);
    return first == SIZE_MAX && release(SIZE_MAX) ? find_any(count) : first;
}

static void use_huge_pages_within(size_t first, size_t count) {
    uintptr_t start = round_up(heap_page_address(first), OS_HUGE_PAGE);
    uintptr_t end = heap_page_address(first + count) & ~(OS_HUGE_PAGE - 1);
    if (start < end)
        os_use_huge_pages((void *)start, end - start, true);
}

static struct page *take(struct page_cache *cache, size_t count, enum page_use use) {
    struct page *cached = cache->pages.first;
    if (count == 1 && cached) {
        page_list_remove(&cache->pages, cached);
        cached->needs_zeroing = true;
        count_spare_gone(1);
        return cached;
    }
    size_t first = find_pages(cache, count, use);
    if (first == SIZE_MAX)
        return NULL;
    for (size_t number = first; number < first + count; number++) {
        bool warm = bit_test(pool.spare, number);
        heap.pages[number].start = (char *)heap_page_address(number);
        heap.pages[number].needs_zeroing = warm;
        bit_set(pool.taken, number);
        bit_clear(pool.spare, number);
        count_spare_gone(warm);
    }
    if (use == USE_DENSE)
        use_huge_pages_within(first, count);
    return &heap.pages[first];
}

struct page *pool_take(struct page_cache *cache, size_t count, enum page_use use) {
    leaf_lock(&pool.lock);
    struct page *page = pool.used + count <= pool.limit ? take(cache, count, use) : NULL;
    if (page) {
        page->span = (uint32_t)count;
        page->needs_trim = use == USE_DENSE || page[count - 1].needs_zeroing;
        sanitizer_allow(page->start, page_bytes(page));
        STORE_RELAXED(pool.used, pool.used + count);
        keep_to_limit();
    }
    leaf_unlock(&pool.lock);
    return page;
}

void pool_give(struct page_cache *cache, struct page_list *pages) {
    if (!pages->first)
        return;
    leaf_lock(&pool.lock);
    if (cache && !cache->is_listed) {
        cache->is_listed = true;
        cache->next = pool.caches;
        pool.caches = cache;
    }
    size_t count = 0;
    FOR_EACH_PAGE (page, pages) {
        ASSERT(!page->owner && !page->cycle && bit_test(pool.taken, page_number(page)));
        count += page->span;
        sanitizer_forbid(page->start, page_bytes(page));
        if (cache && page->span == 1) {
            page_list_push(&cache->pages, page);
            continue;
        }
        for (size_t i = 0; i < page->span; i++) {
            STORE_RELAXED(page[i].head_distance, 0);
            put_spare(page_number(page) + i);
        }
    }
    STORE_RELAXED(pool.used, pool.used - count);
    STORE_RELAXED(pool.spare_count, pool.spare_count + count);
    leaf_unlock(&pool.lock);
    *pages = (struct page_list){0};
}

void pool_drain_caches(void) {
    leaf_lock(&pool.lock);
    drain_all();
    leaf_unlock(&pool.lock);
}

size_t pool_release(size_t most_bytes) {
    leaf_lock(&pool.lock);
    size_t released = release(most_bytes >> heap.page_shift);
    leaf_unlock(&pool.lock);
    return released << heap.page_shift;
}

size_t pool_idle_bytes(void) {
    leaf_lock(&pool.lock);
    size_t idle = pool.least_spare;
    pool.least_spare = pool.spare_count;
    leaf_unlock(&pool.lock);
    return idle << heap.page_shift;
}

bool pool_has_room(size_t bytes) {
    return LOAD_RELAXED(pool.used) + (bytes >> heap.page_shift) <= LOAD_RELAXED(pool.limit);
}

size_t pool_used_bytes(void) {
    return LOAD_RELAXED(pool.used) << heap.page_shift;
}

size_t pool_spare_bytes(void) {
    return LOAD_RELAXED(pool.spare_count) << heap.page_shift;
}
