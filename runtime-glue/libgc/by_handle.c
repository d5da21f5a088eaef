/* dlsym, for a program that opens libgc itself, as a foreign function interface does.
 *
 * A look-up through a handle ignores what is preloaded. It would find libgc's own code, under
 * whatever name the library was opened, or through any library that depends on it, and that code
 * would run on a heap that it does not know. */
#include "base/compiler.h"

#include <dlfcn.h>
#include <stdbool.h>
#include <string.h>

#if defined(__x86_64__)
#define FIRST_GLIBC "GLIBC_2.2.5"
#else
#define FIRST_GLIBC "GLIBC_2.17"
#endif

typedef void *lookup_fn(void *handle, const char *name);

static lookup_fn *glibcs_lookup(void) {
    static lookup_fn *lookup;
    if (!LOAD_RELAXED(lookup))
        STORE_RELAXED(lookup, (lookup_fn *)dlvsym(RTLD_DEFAULT, "dlsym", FIRST_GLIBC));
    return LOAD_RELAXED(lookup);
}

/* The global scope has the drop-in first, or the executable's copy of one of its variables. */
static void *look_up_in_drop_in(void *handle, const char *name) {
    lookup_fn *lookup = glibcs_lookup();
    void *symbol = lookup(handle, "GC_init") ? lookup(RTLD_DEFAULT, name) : NULL;
    return symbol ? symbol : lookup(handle, name);
}

HIDDEN lookup_fn *by_handle_choose(const void *handle, const char *name);

__attribute__((used)) lookup_fn *by_handle_choose(const void *handle, const char *name) {
    bool is_for_libgc =
        handle != RTLD_DEFAULT && handle != RTLD_NEXT && strncmp(name, "GC_", 3) == 0;
    return is_for_libgc ? look_up_in_drop_in : glibcs_lookup();
}

/* glibc's dlsym finds the scope of RTLD_NEXT by its return address. So it must be reached by a
 * jump, which C cannot promise. */
__asm__(".pushsection .text\n"
        ".globl dlsym\n"
        ".type dlsym, %function\n"
        ".balign 16\n"
        "dlsym:\n"
        ".cfi_startproc\n"
#if defined(__x86_64__)
        "endbr64\n"
        "sub $24, %rsp\n"
        ".cfi_adjust_cfa_offset 24\n"
        "mov %rdi, (%rsp)\n"
        "mov %rsi, 8(%rsp)\n"
        "call by_handle_choose\n"
        "mov (%rsp), %rdi\n"
        "mov 8(%rsp), %rsi\n"
        "add $24, %rsp\n"
        ".cfi_adjust_cfa_offset -24\n"
        "jmp *%rax\n"
#else
        "hint 34\n" /* bti c */
        "stp x29, x30, [sp, -32]!\n"
        ".cfi_adjust_cfa_offset 32\n"
        ".cfi_rel_offset x30, 8\n"
        "stp x0, x1, [sp, 16]\n"
        "bl by_handle_choose\n"
        "mov x16, x0\n"
        "ldp x0, x1, [sp, 16]\n"
        "ldp x29, x30, [sp], 32\n"
        ".cfi_adjust_cfa_offset -32\n"
        ".cfi_restore x30\n"
        "br x16\n"
#endif
        ".cfi_endproc\n"
        ".size dlsym, . - dlsym\n"
        ".popsection");
