/* A view is a thread's roots at one instant: its callee-saved registers, and its stack from `low`
 * up. */
#pragma once

#include "base/compiler.h"

#if defined(__x86_64__)
enum {
    VIEW_REGISTERS = 6
};
#define VIEW_CAPTURE_ASM                                                                           \
    "mov %%rsp, (%1); mov %%rbx, 8(%1); mov %%rbp, 16(%1); mov %%r12, 24(%1);"                     \
    "mov %%r13, 32(%1); mov %%r14, 40(%1); mov %%r15, 48(%1);"                                     \
    "mov %%rsp, 56(%1); mov %%rbp, 64(%1); lea 0(%%rip), %%rax; mov %%rax, 72(%1)"
#define VIEW_CAPTURE_CLOBBERS "rax", "memory"
#elif defined(__aarch64__)
enum {
    VIEW_REGISTERS = 19
};
#define VIEW_CAPTURE_ASM                                                                           \
    "mov x9, sp; stp x9, x19, [%1]; stp x20, x21, [%1, 16]; stp x22, x23, [%1, 32];"               \
    "stp x24, x25, [%1, 48]; stp x26, x27, [%1, 64]; stp x28, x29, [%1, 80];"                      \
    "stp d8, d9, [%1, 96]; stp d10, d11, [%1, 112]; stp d12, d13, [%1, 128];"                      \
    "stp d14, d15, [%1, 144]; stp x9, x29, [%1, 160]; adr x9, .; str x9, [%1, 176]"
#define VIEW_CAPTURE_CLOBBERS "x9", "memory"
#else
#error "yak runs on x86-64 and AArch64"
#endif

struct stack_view {
    uintptr_t low;
    word registers[VIEW_REGISTERS];
    uintptr_t sp, fp, ip; /* where a backtrace can start */
};

/* A caller's register is either still in that register, or saved in a frame above `low`. The view
 * holds until the function that this is inlined into returns. */
ALWAYS_INLINE void view_capture(struct stack_view *view) {
    __asm__ volatile(VIEW_CAPTURE_ASM : "=m"(*view) : "r"(view) : VIEW_CAPTURE_CLOBBERS);
}
