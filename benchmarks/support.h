/* What the benchmark programs and their runner share. */
#pragma once

#include <stddef.h>
#include <stdint.h>

_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));

uint64_t now_ns(void);

/* A whole number from 1 to `most`. Exits if `text` is anything else. */
size_t parse_count(const char *what, const char *text, size_t most);

/* Exits if the result of an allocation is NULL. */
void *checked(void *block);

static inline uint64_t next_random(uint64_t *state) {
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return *state >> 33;
}
