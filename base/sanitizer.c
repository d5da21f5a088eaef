#include "base/sanitizer.h"

#if __has_include(<valgrind/memcheck.h>)
#include <valgrind/memcheck.h>
#else
#define RUNNING_ON_VALGRIND 0
#define VALGRIND_MAKE_MEM_DEFINED(start, size) 0
#define VALGRIND_MAKE_MEM_NOACCESS(start, size) 0
#define VALGRIND_DISABLE_ERROR_REPORTING (void)0
#define VALGRIND_ENABLE_ERROR_REPORTING (void)0
#endif

/* Null unless the program was built with the sanitizer. */
#define IMPORT(symbol) __asm__(symbol) __attribute__((weak, visibility("default")))

void asan_poison(const void *start, size_t size) IMPORT("__asan_poison_memory_region");
void asan_unpoison(const void *start, size_t size) IMPORT("__asan_unpoison_memory_region");
void *asan_fake_stack(void) IMPORT("__asan_get_current_fake_stack");
void *asan_find_frame(void *fake_stack, uintptr_t address, const word **begin, const word **end)
    IMPORT("__asan_addr_is_in_fake_stack");
void lsan_add_roots(const void *start, size_t size) IMPORT("__lsan_register_root_region");

bool sanitizer_is_present;

void sanitizer_start(const void *heap_start, size_t heap_size) {
    sanitizer_is_present = asan_poison || RUNNING_ON_VALGRIND;
    if (lsan_add_roots)
        lsan_add_roots(heap_start, heap_size);
}

void sanitizer_set_access(const void *start, size_t size, bool is_allowed) {
    if (asan_poison)
        (is_allowed ? asan_unpoison : asan_poison)(start, size);
    else if (is_allowed)
        (void)VALGRIND_MAKE_MEM_DEFINED(start, size);
    else
        (void)VALGRIND_MAKE_MEM_NOACCESS(start, size);
}

void sanitizer_mute(bool is_muted) {
    if (is_muted)
        VALGRIND_DISABLE_ERROR_REPORTING;
    else
        VALGRIND_ENABLE_ERROR_REPORTING;
}

READS_ANY_MEMORY void sanitizer_copy_quietly(word *to, const word *from, size_t count) {
    sanitizer_mute(true);
    for (size_t i = 0; i < count; i++)
        to[i] = ((const volatile word *)from)[i]; /* or it would become memcpy, which is checked */
    sanitizer_mute(false);
    (void)VALGRIND_MAKE_MEM_DEFINED(to, count * sizeof *to);
}

void *sanitizer_fake_stack(void) {
    return asan_fake_stack ? asan_fake_stack() : NULL;
}

bool sanitizer_find_fake_frame(void *fake_stack, uintptr_t address, const word **begin,
                               const word **end) {
    return fake_stack && asan_find_frame(fake_stack, address, begin, end);
}
