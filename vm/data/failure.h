/* Errors that C code finds. Each jumps to the thread's landing, which raises it in Scheme. */
#pragma once

#include "base/compiler.h"
#include "vm/memory/objects.h"

#include <setjmp.h>

struct failure {
    jmp_buf *landing;
    value *irritant; /* a slot of the value stack, since this is no root */
    bool is_for_memory;
    char message[256];
};

extern THREAD_LOCAL struct failure failure;

/* `irritant` is the value at fault, or UNDEFINED. */
_Noreturn void fail_with(value irritant, const char *format, ...) PRINTF_LIKE(2, 3);
