/* What the drop-in keeps for each thread. */
#pragma once

#include "runtime-glue/libgc/free.h"
#include "runtime-glue/libgc/kinds.h"
#include "stackscan/thread.h"

enum {
    INLINE_LIST_COUNT = GC_TINY_FREELISTS
};

/* Where the thread last had a batch of one size put, and how many it has had. */
struct batch_site {
    void **head;
    unsigned refills;
};

struct client {
    bool is_registered;     /* as far as the program knows */
    uintptr_t stack_bottom; /* as declared, or 0 */
    struct reuse reuse;     /* not yet in the totals */
    unsigned finalizer_depth, finalizer_skips;
    void **last_batch_head;
    bool owes_sample[KIND_BUFFER_LIMIT]; /* to the first object of the next batch */
    struct batch_site batch_sites[KIND_NORMAL + 1][INLINE_LIST_COUNT];
    struct freed_list freed[KIND_BUFFER_LIMIT];
};
