/* What the tests of the native API share. */
#pragma once

#include "tests/support/test.h"

#include <pthread.h>
#include <yak.h>

#ifdef __cplusplus
extern "C" {
#endif

#define KB ((size_t)1 << 10)
#define MB ((size_t)1 << 20)

struct node {
    struct node *left, *right;
    long value;
};

extern const yak_type *node_type, *control_node_type;

/* A registered root. */
extern struct node *root;

enum {
    USUAL_PAUSE_TARGET = 5,
    NO_PAUSE_TARGET = 3600000
};

/* Starts yak and defines the above. From then on an error fails the test, unless it is expected.
 * Without a pause_target there is none, so that what is collected does not depend on the machine's
 * speed. */
void start_with(yak_options options);

/* The same with the verifier on. */
void start(void);

/* Evaluates `failed`, which must be true and must report an error that contains `part`. */
#define ck_assert_error(failed, part)                                                              \
    do {                                                                                           \
        expect_error();                                                                            \
        ck_assert(failed);                                                                         \
        ck_assert_contains(take_error(), part);                                                    \
    } while (0)

void expect_error(void);
const char *take_error(void);

struct node *new_node(long value);

/* Values count down to 1, along `left`. */
struct node *new_list(long length);
void check_list(const struct node *list, long length);

/* Allocates that much garbage, which overwrites whatever was freed. */
void churn(size_t bytes);
void churn_to_a_minor_collection(void);

/* Runs `body` in a frame that is gone, and scrubbed, when this returns. */
void apart(void (*body)(void));

/* `apart`, inside an epoch. */
void in_epoch(void (*body)(void));

/* Runs `body` on a new attached thread. */
pthread_t spawn(void (*body)(void));

/* Of the last pause on this thread. */
const yak_event *last_event(void);
size_t escaped_to(int depth);

#ifdef __cplusplus
}
#else
/* While this is not 0, one in so many of the collector's own allocations fails. The marker's thread
 * reads it at any time. */
extern _Atomic unsigned metadata_failure_interval;
#endif
