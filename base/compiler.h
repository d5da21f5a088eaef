/* Attributes and small arithmetic shared by every layer. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define ALWAYS_INLINE static inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))
#define PRINTF_LIKE(format_at, args_at) __attribute__((format(printf, format_at, args_at)))
#define HIDDEN __attribute__((visibility("hidden")))
#define CACHE_ALIGNED _Alignas(64)

/* For code that reads whole stacks, padding and all. */
#define READS_ANY_MEMORY __attribute__((no_sanitize("address", "thread")))

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

/* For plain fields that another thread may touch at the same time. */
#define LOAD_RELAXED(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define STORE_RELAXED(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)
#define ADD_RELAXED(place, amount) __atomic_fetch_add(&(place), amount, __ATOMIC_RELAXED)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, field) ((type *)((uintptr_t)(pointer)-offsetof(type, field)))

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)
#define GIB ((size_t)1 << 30)
#define LINE_WORDS ((size_t)8) /* in a cache line */
#define NS_PER_MS UINT64_C(1000000)
#define NS_PER_SECOND UINT64_C(1000000000)

/* A word of the program's memory, whatever type the program gave it. */
typedef uintptr_t __attribute__((may_alias)) word;

static inline size_t min_size(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline size_t max_size(size_t a, size_t b) {
    return a > b ? a : b;
}

/* `a - b`, or 0 if that would be less. */
static inline size_t excess_of(size_t a, size_t b) {
    return a > b ? a - b : 0;
}

static inline size_t round_up(size_t value, size_t power_of_two) {
    return (value + power_of_two - 1) & ~(power_of_two - 1);
}

static inline unsigned floor_log2(size_t value) {
    return 63U - (unsigned)__builtin_clzl(value);
}

/* Keeps later loads behind earlier ones, as x86 always does. */
static inline void load_fence(void) {
#if !defined(__x86_64__)
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
#endif
}

static inline void cpu_relax(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#else
    __asm__ volatile("yield");
#endif
}
