/* Why a call is failing. It is noted where it is found, and reported once no lock is held. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

void failure_note(const char *format, ...) __attribute__((format(printf, 1, 2)));

static inline bool failure_result(void) {
    return false;
}

#define fail(...) (failure_note(__VA_ARGS__), failure_result())

/* The last cause that this thread noted. */
const char *failure_cause(void);

/* 0 after a success. Otherwise reports "cannot ACTION: CAUSE" and returns -1. */
int failure_report_unless(bool has_succeeded, const char *action);

/* Zeroed, or NULL with the cause noted. */
void *allocate(size_t count, size_t size);

/* Grows a malloc'ed array to hold `count` items. */
#define RESERVE(items, capacity, count)                                                            \
    ((count) <= (capacity) || grow(&(items), &(capacity), count, sizeof(__typeof__(*(items)))))

bool grow(void *items, size_t *capacity, size_t count, size_t size);
