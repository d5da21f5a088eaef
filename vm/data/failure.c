#include "vm/data/failure.h"

#include <stdarg.h>
#include <stdio.h>

THREAD_LOCAL struct failure failure;

void fail_with(value irritant, const char *format, ...) {
    va_list args;
    va_start(args, format);
    vsnprintf(failure.message, sizeof failure.message, format, args);
    va_end(args);
    *failure.irritant = irritant;
    longjmp(*failure.landing, 1);
}

void fail_for_memory(void) {
    failure.is_for_memory = true;
    fail_with(UNDEFINED, "out of memory: the heap is full (see --max-heap)");
}
