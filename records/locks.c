#include "records/locks.h"

#include <pthread.h>

enum {
    BUCKET_COUNT = 32
};

/* It is no mutex, since a finalizer on another thread may be what gives it back. */
struct record_lock {
    const struct page *page;
    size_t number;
    size_t depth; /* 0 for one that is in the pool */
    pthread_t holder;
    struct record_lock *next;
};

static struct bucket {
    _Alignas(64) pthread_mutex_t mutex;
    pthread_cond_t given;
    struct record_lock *locks;
} buckets[BUCKET_COUNT] = {
    [0 ... BUCKET_COUNT - 1] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, NULL}};

static struct bucket *bucket_for(const struct page *page, size_t number) {
    return &buckets[((uintptr_t)page / sizeof *page + number) % BUCKET_COUNT];
}

/* The record's lock, or else a spare one, or else NULL. */
static struct record_lock *find(const struct bucket *bucket, const struct page *page,
                                size_t number) {
    struct record_lock *spare = NULL;
    for (struct record_lock *lock = bucket->locks; lock; lock = lock->next) {
        if (!lock->depth)
            spare = lock;
        else if (lock->page == page && lock->number == number)
            return lock;
    }
    return spare;
}

struct record_lock *locks_take(const struct page *page, size_t number) {
    struct bucket *bucket = bucket_for(page, number);
    struct record_lock *lock;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&bucket->mutex);
    while ((lock = find(bucket, page, number)) && lock->depth &&
           !pthread_equal(lock->holder, pthread_self()))
        pthread_cond_wait(&bucket->given, &bucket->mutex);
    if (!lock && (lock = allocate(1, sizeof *lock))) {
        lock->next = bucket->locks;
        bucket->locks = lock;
    }
    if (lock)
        *lock = (struct record_lock){page, number, lock->depth + 1, pthread_self(), lock->next};
    pthread_mutex_unlock(&bucket->mutex);
    pthread_setcancelstate(cancel_state, NULL);
    return lock;
}

void locks_give(struct record_lock *lock) {
    struct bucket *bucket = bucket_for(lock->page, lock->number);
    pthread_mutex_lock(&bucket->mutex);
    if (!--lock->depth)
        pthread_cond_broadcast(&bucket->given);
    pthread_mutex_unlock(&bucket->mutex);
}

static void lock_buckets(void) {
    for (size_t i = 0; i < BUCKET_COUNT; i++)
        pthread_mutex_lock(&buckets[i].mutex);
}

static void unlock_buckets(void) {
    for (size_t i = 0; i < BUCKET_COUNT; i++)
        pthread_mutex_unlock(&buckets[i].mutex);
}

static void forget_waiters(void) {
    for (size_t i = 0; i < BUCKET_COUNT; i++)
        pthread_cond_init(&buckets[i].given, NULL);
    unlock_buckets();
}

__attribute__((constructor)) static void prepare_for_forks(void) {
    pthread_atfork(lock_buckets, unlock_buckets, forget_waiters);
}
