#include "tools/heap/input.h"

#include "base/snapshot_format.h"
#include "tools/heap/names.h"
#include "tools/heap/progress.h"
#include "tools/support/memory.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void input_refuse(struct input *input, char *fault) {
    if (input->fault)
        free(fault);
    else
        input->fault = fault;
    input->length = 0;
}

void input_blame(struct input *input, const char *what) {
    if (!input->fault)
        input_refuse(
            input, formatted("it is damaged: %s, at byte %zu", what, input->offset + input->next));
}

/* With the first `length` bytes of the buffer. */
static uint64_t checksum_with(const struct input *input, size_t length) {
    uint64_t checksum = input->checksum;
    for (size_t at = 0; at + sizeof checksum <= length; at += sizeof checksum) {
        uint64_t next;
        memcpy(&next, input->buffer + at, sizeof next);
        checksum = snapshot_checksum(checksum, next);
    }
    return checksum;
}

/* Only the last buffer is short, so no word of the checksum is split. */
static bool read_more(struct input *input) {
    input->checksum = checksum_with(input, input->length);
    input->offset += input->length;
    input->next = input->length = 0;
    progress_draw(STAGE_READ, input->offset, input->file_size);
    while (input->length < INPUT_BUFFER_SIZE) {
        ssize_t count = read(input->descriptor, input->buffer + input->length,
                             INPUT_BUFFER_SIZE - input->length);
        if (count < 0)
            input_refuse(input, formatted("%s", strerror(errno)));
        if (count <= 0)
            break;
        input->length += (size_t)count;
    }
    return input->length;
}

bool input_fill(struct input *input) {
    if (!input->fault && !read_more(input))
        input_refuse(input, input->offset
                                ? formatted("it is cut off after %zu bytes", input->offset)
                                : formatted("it is empty"));
    return !input->fault;
}

const char *input_text(struct input *input) {
    char text[SNAPSHOT_TEXT_LIMIT + 1];
    uint64_t length = input_number(input);
    if (length > SNAPSHOT_TEXT_LIMIT) {
        input_blame(input, "a text is too long");
        length = 0;
    }
    for (size_t i = 0; i < length; i++)
        text[i] = (char)input_byte(input);
    text[length] = '\0';
    return name_of("%s", text);
}

void input_finish(struct input *input) {
    while (!input->fault && input->next % sizeof(uint64_t))
        input_byte(input);
    if (input->fault)
        return;
    uint64_t expected = checksum_with(input, input->next);
    uint64_t stored = 0;
    for (unsigned shift = 0; shift < 64; shift += 8)
        stored |= (uint64_t)input_byte(input) << shift;
    if (stored != expected)
        input_refuse(input, formatted("it is damaged: its checksum is wrong"));
    if (!input->fault && (input->next < input->length || read_more(input)))
        input_blame(input, "more follows its end");
}
