/* For tests that know the collector only through libgc's headers. */
#pragma once

#define GC_THREADS
/* Or the compiler would object to mistakes that are made on purpose, and assume what is tested. */
#define GC_ATTR_ALLOC_SIZE(argument)
#define GC_ATTR_MALLOC

#include "tests/support/test.h"

#include <gc/gc.h>
#include <gc/gc_mark.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

struct cell {
    struct cell *next;
    long value;
};

/* Runs `body` on a registered thread that is gone when this returns. */
void unseen(void (*body)(void));

/* Allocates garbage until the collector has run `count` times of its own accord. */
void churn(int count);

/* Enough of both kinds of collection to free all that is unreachable. */
void collect_thoroughly(void);

/* Watches an object through a disappearing link, under a number from 0 to 15, and returns it. */
void *watch(int number, void *object);
bool is_alive(int number);

/* A list of the values from `length` down to 1. */
struct cell *make_list(long length);
void check_list(const struct cell *list, long length);

/* Collects warnings, and returns the format of the last one. */
void catch_warnings(void);
const char *last_warning(void);
