/* Defines Check cases. Each runs in a process of its own, and each file is a suite. */
#pragma once

#include <check.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__has_feature)
#define HAS_FEATURE(name) __has_feature(name)
#else
#define HAS_FEATURE(name) 0
#endif

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__) ||                               \
    HAS_FEATURE(address_sanitizer) || HAS_FEATURE(thread_sanitizer)
#define UNDER_SANITIZER 1
#endif

#define NOINLINE_TEST __attribute__((noinline))

/* Runs `count` times, with `_i` counting from 0. */
#define TEST_LOOP(name, count)                                                                     \
    static const TTest *name##_case(void);                                                         \
    __attribute__((constructor)) static void name##_register(void) {                               \
        test_register(name##_case(), count);                                                       \
    }                                                                                              \
    static void name(int _i);                                                                      \
    static const TTest *name##_case(void) {                                                        \
        static const TTest test = {#name, name, __FILE__, __LINE__};                               \
        return &test;                                                                              \
    }                                                                                              \
    static void name(int _i __attribute__((unused)))

#define TEST(name) TEST_LOOP(name, 1)

/* For a case that needs what qemu-user lacks: seccomp, userfaultfd, a limit on address space, or
 * threads in the child of a threaded process. */
#define TEST_ON_A_KERNEL(name) TEST_LOOP(name, !getenv("TEST_EMULATED"))

/* For inner loops: ck_assert makes a system call even when it passes. */
#define EXPECT(condition) ((condition) ? (void)0 : test_fail(__FILE__, __LINE__, #condition))

#define ck_assert_contains(text, part) test_contains(__FILE__, __LINE__, text, part)

void test_register(const TTest *test, int count);
__attribute__((noreturn)) void test_fail(const char *file, int line, const char *condition);

/* Adds this to the message of any failure, even a crash. */
void test_describe(const char *format, ...) __attribute__((format(printf, 1, 2)));

void test_contains(const char *file, int line, const char *text, const char *part);

/* Runs `body` in a child, and returns what it wrote to standard error. */
const char *stderr_of(void (*body)(void), int *status);

/* The same for a `body` that must abort. */
const char *last_words_of(void (*body)(void));

/* An empty directory that is removed when the suite ends, and a name in it. */
const char *scratch_path(const char *name);

/* Zeroes the dead stack below the caller. */
void scrub_stack(void);

/* Runs `body` on a thread that is gone when this returns, and its registers and stack with it. */
void on_thread(void (*body)(void));

/* Steps that threads take in turn. */
void step_reach(int step);
void step_await(int step);

static inline uintptr_t hide(const void *pointer) {
    uintptr_t hidden = ~(uintptr_t)pointer;
    __asm__ volatile("" : "+r"(hidden)); /* or the compiler would keep the pointer instead */
    return hidden;
}

/* So that the compiler holds the pointer until here. */
static inline void keep_alive(const void *pointer) {
    __asm__ volatile("" : : "r"(pointer) : "memory");
}

uint64_t next_random(uint64_t *state);
size_t mapped_bytes(void);
size_t resident_bytes(void);
size_t writable_bytes(void);

#ifdef __cplusplus
}
#endif
