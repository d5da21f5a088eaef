/* A snapshot's file as it is written. There is one at a time, under the world lock. Nothing here
 * needs memory or a lock, so it serves in a stopped world, and when memory has run out. */
#pragma once

#include "base/compiler.h"

#include <stdbool.h>

enum {
    OUTPUT_BUFFER_SIZE = 256 << 10,
    LONGEST_NUMBER = 10
};

struct output {
    uint8_t *next;
    int error; /* the first, after which the rest is thrown away */
    uint8_t buffer[OUTPUT_BUFFER_SIZE + LONGEST_NUMBER];
};

extern HIDDEN struct output output;

/* The file has a name of its own until it is whole, so a failure leaves any older one as it was.
 * Each returns NULL, or why it failed. The second must follow a success of the first. */
const char *output_open(const char *path);
const char *output_close(void);

void output_flush(void);

ALWAYS_INLINE void output_number(uint64_t number) {
    uint8_t *next = output.next;
    for (; number >= 0x80; number >>= 7)
        *next++ = (uint8_t)(number | 0x80);
    *next++ = (uint8_t)number;
    output.next = next;
    if (unlikely(next >= output.buffer + OUTPUT_BUFFER_SIZE))
        output_flush();
}

#define OUTPUT_NUMBERS(...)                                                                        \
    output_numbers((const uint64_t[]){__VA_ARGS__},                                                \
                   sizeof((const uint64_t[]){__VA_ARGS__}) / sizeof(uint64_t))

void output_numbers(const uint64_t *numbers, size_t count);
void output_bytes(const void *bytes, size_t count);

/* It is cut at SNAPSHOT_TEXT_LIMIT bytes. NULL is empty. */
void output_text(const char *text);
