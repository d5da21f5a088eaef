/* The tests in this folder are about how the collector fits into a process. They are linked to each
 * shared library in turn, and know it only through these calls. */
#pragma once

#include "tests/support/test.h"

#include <pthread.h>
#include <sys/types.h>

#define KB ((size_t)1 << 10)
#define MB ((size_t)1 << 20)
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

struct item {
    struct item *next;
    long value;
};

/* ---- From each library's adapter ---- */

/* With that limit on the heap, or 0 for none. */
void start(size_t max_heap);
void attach(void);
void detach(void);
void collect(void);
uint64_t collection_count(void);

/* NULL if there is no room. */
struct item *new_item(struct item *next);
char *new_bytes(size_t size);

/* Memory from malloc or mmap, which is then scanned. */
void add_range(void *start, size_t size);
void set_finalizer(void *object, void (*finalize)(void *object, void *data), void *data);

/* ---- Built on those ---- */

/* Values count down to 1. */
struct item *new_list(long length);
void check_list(const struct item *list, long length);

/* Allocates that much garbage, which overwrites whatever was freed. */
void churn(size_t bytes);

/* Anything that the collector does not see is then gone. */
void collect_and_overwrite(void);

/* Runs `body` on a new attached thread. */
pthread_t spawn(void (*body)(void));

/* A thread that collects again and again in between. */
void start_collecting(void);
void stop_collecting(void);

double now_ms(void);
void expect_success_of(pid_t child);
