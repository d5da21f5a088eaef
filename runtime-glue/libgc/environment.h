/* libgc's environment variables. As in libgc, they override what the program set before. */
#pragma once

#include <stddef.h>

/* Those that cannot be applied until the heap exists. 0 if not given. */
struct environment {
    size_t initial_heap, maximum_heap;
};

struct environment environment_read(void);
