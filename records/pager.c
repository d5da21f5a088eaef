#include "records/pager.h"

#include "base/os.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <yak.h>

static struct {
    pthread_mutex_t lock;
    struct page *oldest, *newest; /* in memory, and not pinned */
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

static void enqueue(struct page *page) {
    page->older = pager.newest;
    page->newer = NULL;
    *(pager.newest ? &pager.newest->newer : &pager.oldest) = page;
    pager.newest = page;
}

static void dequeue(struct page *page) {
    *(page->older ? &page->older->newer : &pager.oldest) = page->newer;
    *(page->newer ? &page->newer->older : &pager.newest) = page->older;
}

/* If the disk is full, the pages that are on it already can still go. */
static bool relieve(size_t bytes, void *unused) {
    (void)unused;
    PRESERVE_ERRNO;
    size_t freed = 0;
    bool can_write = true;
    lock();
    for (struct page *page = pager.oldest, *next; page && freed < bytes; page = next) {
        next = page->newer;
        if (!page->copy.file &&
            !(can_write = can_write && spill_write(page->bytes, page->used, &page->copy)))
            continue;
        dequeue(page);
        yak_block_free(page->bytes);
        STORE_RELAXED(page->bytes, NULL);
        freed += page->capacity;
    }
    unlock();
    has_failed_to_spill |= !can_write;
    if (!can_write && !freed && !is_taking)
        failure_report_unless(false, "make room for objects");
    return freed;
}

static void resume_after_fork(void) {
    spill_after_fork();
    unlock();
}

/* Later than yak's own handlers, so this lock is taken before its. */
static void start(void) {
    yak_pressure_add(relieve, NULL);
    pthread_atfork(lock, resume_after_fork, resume_after_fork);
}

void *pager_take_block(size_t *size) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, start);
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

struct page *pager_new(size_t size) {
    struct page *page = allocate(1, sizeof *page);
    if (!page)
        return NULL;
    *page = (struct page){.capacity = size, .references = 1, .pins = 1};
    page->bytes = pager_take_block(&page->capacity);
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

/* Another thread may bring the page back while this one takes a block. */
bool pager_pin(struct page *page, bool will_write) {
    char *block = NULL;
    lock();
    if (!page->bytes) {
        unlock();
        if (!(block = pager_take_block(&(size_t){page->capacity})))
            return false;
        lock();
    }
    if (block && !page->bytes && spill_read(&page->copy, block, page->used)) {
        STORE_RELAXED(page->bytes, block);
        block = NULL;
        enqueue(page);
    }
    bool is_resident = page->bytes;
    if (is_resident)
        pin(page, will_write);
    unlock();
    yak_block_free(block);
    return is_resident;
}

void pager_unpin(struct page *page) {
    lock();
    if (!--page->pins)
        enqueue(page);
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
        yak_block_free(page->bytes);
        free(page);
    }
}
