#include "records/pager.h"
#include "records/arithmetic.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <yak.h>

#define SMALLEST_BLOCK_BYTES (32 * KIB)

enum {
    MALLOC_SHARE = 8 /* of the heap's limit */
};

/* Pages that are in memory, and not pinned. */
struct queue {
    struct page *oldest, *newest;
    size_t bytes;
};

static struct {
    pthread_mutex_t lock;
    struct queue blocks, others;
    bool disk_is_full; /* the last write failed */
} pager = {.lock = PTHREAD_MUTEX_INITIALIZER};

static __thread bool is_taking, has_failed_to_spill;

static __thread int cancel_state;

/* Reading and writing the spill file are cancellation points. */
static void lock(void) {
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&pager.lock);
}

static void unlock(void) {
    pthread_mutex_unlock(&pager.lock);
    pthread_setcancelstate(cancel_state, NULL);
}

static struct queue *queue_of(const struct page *page) {
    return page->is_block ? &pager.blocks : &pager.others;
}

static void enqueue(struct page *page) {
    struct queue *queue = queue_of(page);
    page->older = queue->newest;
    page->newer = NULL;
    *(queue->newest ? &queue->newest->newer : &queue->oldest) = page;
    queue->newest = page;
    queue->bytes += page->capacity;
}

static void dequeue(struct page *page) {
    struct queue *queue = queue_of(page);
    *(page->older ? &page->older->newer : &queue->oldest) = page->newer;
    *(page->newer ? &page->newer->older : &queue->newest) = page->older;
    queue->bytes -= page->capacity;
}

static void give(void *memory, bool is_block) {
    if (is_block)
        yak_block_free(memory);
    else
        free(memory);
}

/* Under the lock, for a page in a queue. */
static bool evict(struct page *page) {
    if (!page->copy.file) {
        __atomic_store_n(&pager.disk_is_full, !spill_write(page->bytes, page->used, &page->copy),
                         __ATOMIC_RELAXED);
        if (pager.disk_is_full)
            return false;
    }
    dequeue(page);
    give(page->bytes, page->is_block);
    __atomic_store_n(&page->bytes, NULL, __ATOMIC_RELAXED);
    return true;
}

/* If the disk is full, the pages that are on it already can still go. */
static bool relieve(size_t bytes, void *unused) {
    (void)unused;
    int saved_errno = errno;
    size_t freed = 0;
    bool can_write = true;
    lock();
    for (struct page *page = pager.blocks.oldest, *next; page && freed < bytes; page = next) {
        next = page->newer;
        if (page->copy.file ? evict(page) : (can_write = can_write && evict(page)))
            freed += page->capacity;
    }
    unlock();
    has_failed_to_spill |= !can_write;
    if (!can_write && !freed && !is_taking)
        failure_report_unless(false, "make room for objects");
    errno = saved_errno;
    return freed;
}

/* Whether the pages from malloc are within their share. */
static bool trim_others(void) {
    size_t share = yak_get_stats().limit_bytes / MALLOC_SHARE;
    lock();
    while (pager.others.bytes > share && evict(pager.others.oldest)) {
    }
    bool is_within = pager.others.bytes <= share;
    unlock();
    return is_within;
}

static void prepare_fork(void) {
    lock();
    spill_before_fork();
}

static void resume_parent(void) {
    spill_after_fork(false);
    unlock();
}

static void resume_child(void) {
    spill_after_fork(true);
    unlock();
}

/* Later than yak's own handlers, so this lock is taken before its. */
static void start(void) {
    yak_pressure_add(relieve, NULL);
    pthread_atfork(prepare_fork, resume_parent, resume_child);
}

/* A block's size is rounded up. */
static void *take(size_t *size, bool is_block) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start);
    if (!is_block)
        return allocate(*size, 1);
    has_failed_to_spill = false;
    is_taking = true;
    void *block = yak_block_new(size);
    is_taking = false;
    if (block)
        return block;
    char cause[256];
    snprintf(cause, sizeof cause, "%s",
             has_failed_to_spill ? failure_cause() : "no page can be spilled");
    fail("there is no room for %zu bytes under the heap's limit of %zu, and %s", *size,
         yak_get_stats().limit_bytes, cause);
    return NULL;
}

void *pager_take(size_t size) {
    return take(&size, size >= SMALLEST_BLOCK_BYTES);
}

void pager_give(void *memory, size_t size) {
    give(memory, size >= SMALLEST_BLOCK_BYTES);
}

struct page *pager_new(size_t size) {
    bool is_block = size >= SMALLEST_BLOCK_BYTES;
    struct page *page = is_block || trim_others() ? allocate(1, sizeof *page) : NULL;
    if (!page)
        return NULL;
    *page = (struct page){.capacity = size, .is_block = is_block, .references = 1, .pins = 1};
    page->bytes = take(&page->capacity, is_block);
    if (page->bytes)
        return page;
    free(page);
    return NULL;
}

/* Under the lock, for a page that is in memory. */
static void pin(struct page *page, bool will_write) {
    if (!page->pins++)
        dequeue(page);
    if (will_write)
        spill_free(&page->copy);
}

/* To ask for a block would then cost several collections, and fail. */
static bool all_is_full(size_t size) {
    if (!__atomic_load_n(&pager.disk_is_full, __ATOMIC_RELAXED))
        return false;
    yak_stats heap = yak_get_stats();
    return heap.heap_bytes + size > heap.limit_bytes;
}

/* A page that is only read keeps its copy on disk, so it needs no room there. */
static char *take_for_reload(size_t size, bool will_write, bool *is_block) {
    *is_block = size >= SMALLEST_BLOCK_BYTES && !all_is_full(size);
    char *block = *is_block ? take(&size, true) : NULL;
    if (*is_block && (block || !has_failed_to_spill))
        return block;
    *is_block = false;
    return trim_others() || !will_write ? take(&size, false) : NULL;
}

/* Another thread may bring the page back while this one takes memory for it. */
bool pager_pin(struct page *page, bool will_write) {
    char *memory = NULL;
    bool is_block = false;
    lock();
    if (!page->bytes) {
        unlock();
        if (!(memory = take_for_reload(page->capacity, will_write, &is_block)))
            return false;
        lock();
    }
    if (memory && !page->bytes && spill_read(&page->copy, memory, page->used)) {
        __atomic_store_n(&page->bytes, memory, __ATOMIC_RELAXED);
        page->is_block = is_block;
        memory = NULL;
        enqueue(page);
    }
    bool is_resident = page->bytes;
    if (is_resident)
        pin(page, will_write);
    unlock();
    give(memory, is_block);
    return is_resident;
}

/* While the disk is full, a page from malloc could queue behind one that cannot be spilled, and
 * reading would take ever more memory. So it is dropped at once. */
void pager_unpin(struct page *page) {
    lock();
    if (!--page->pins) {
        enqueue(page);
        if (!page->is_block && page->copy.file && pager.disk_is_full)
            evict(page);
    }
    unlock();
}

void pager_share(struct page *page) {
    lock();
    page->references++;
    unlock();
}

void pager_release(struct page *page) {
    lock();
    bool is_last = !--page->references;
    if (is_last && page->bytes && !page->pins)
        dequeue(page);
    if (is_last)
        spill_free(&page->copy);
    unlock();
    if (is_last) {
        give(page->bytes, page->is_block);
        free(page);
    }
}
