/* The numbers and texts of a snapshot's file, read once from start to end. After the first fault
 * every read gives zeros, so a caller need only check in its loops. */
#pragma once

#include "base/compiler.h"

#include <stdbool.h>

enum {
    INPUT_BUFFER_SIZE = 256 << 10
};

struct input {
    int descriptor;
    size_t file_size;    /* 0 if it is unknown */
    size_t offset;       /* of the buffer in the file */
    size_t next, length; /* in the buffer */
    uint64_t checksum;   /* of all before the buffer */
    char *fault;         /* the first; the caller frees it */
    uint8_t buffer[INPUT_BUFFER_SIZE];
};

/* Takes the text over, and keeps it if it is the first. */
void input_refuse(struct input *input, char *fault);

/* Refuses the file as damaged at this place. `what` says how. */
void input_blame(struct input *input, const char *what);

/* False at the file's end. */
bool input_fill(struct input *input);

static inline uint8_t input_byte(struct input *input) {
    return likely(input->next < input->length) || input_fill(input) ? input->buffer[input->next++]
                                                                    : 0;
}

static inline uint64_t input_number(struct input *input) {
    uint64_t number = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        uint8_t byte = input_byte(input);
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return number;
    }
    input_blame(input, "a number is too long");
    return 0;
}

/* An interned name. */
const char *input_text(struct input *input);

/* Reads the padding and the checksum, and checks that nothing follows. */
void input_finish(struct input *input);
