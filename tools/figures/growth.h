/* Whether the heap keeps growing after full collections. */
#pragma once

#include "tools/figures/run.h"

struct growth {
    size_t process, collections; /* there is none if that is 0 */
    double from_bytes, to_bytes;
    double ns; /* between those two sizes, or NAN */
};

/* Of the process that gains most. It reorders the run's live sizes. */
struct growth growth_of(struct run *run);
