#include "snapshot/output.h"

#include "base/descriptor.h"
#include "base/os.h"
#include "base/snapshot_format.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

_Static_assert(OUTPUT_BUFFER_SIZE % sizeof(uint64_t) == 0, "the checksum takes whole words");

struct output output;

static struct {
    struct descriptor descriptor;
    uint64_t checksum;
    const char *path;
    char partial_path[PATH_MAX];
} file;

/* Unlike strerror, it loads no translation, which would need memory. */
static const char *describe(int error) {
    return strerrordesc_np(error);
}

const char *output_open(const char *path) {
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        return "it is not a regular file";
    if ((size_t)snprintf(file.partial_path, sizeof file.partial_path, "%s.XXXXXX", path) >=
        sizeof file.partial_path)
        return describe(ENAMETOOLONG);
    if (!descriptor_adopt(&file.descriptor, mkostemp(file.partial_path, O_CLOEXEC)))
        return describe(errno);
    file.path = path;
    file.checksum = 0;
    output.next = output.buffer;
    output.error = 0;
    output_bytes(SNAPSHOT_MAGIC, strlen(SNAPSHOT_MAGIC));
    output_number(SNAPSHOT_VERSION);
    return NULL;
}

static void write_out(const void *bytes, size_t size) {
    if (!output.error)
        output.error = descriptor_is_intact(&file.descriptor)
                           ? os_write_all(file.descriptor.number, bytes, size)
                           : EBADF;
}

/* What is left of a word waits for the next call. */
void output_flush(void) {
    size_t length = (size_t)(output.next - output.buffer);
    size_t whole = length - length % sizeof(uint64_t);
    for (size_t at = 0; at < whole; at += sizeof(uint64_t)) {
        uint64_t next;
        memcpy(&next, output.buffer + at, sizeof next);
        file.checksum = snapshot_checksum(file.checksum, next);
    }
    write_out(output.buffer, whole);
    memmove(output.buffer, output.buffer + whole, length - whole);
    output.next -= whole;
}

const char *output_close(void) {
    output_number(RECORD_END);
    while ((size_t)(output.next - output.buffer) % sizeof(uint64_t))
        output_number(0);
    output_flush();
    write_out(&file.checksum, sizeof file.checksum);
    descriptor_close(&file.descriptor);
    if (!output.error && rename(file.partial_path, file.path) != 0)
        output.error = errno;
    if (output.error)
        unlink(file.partial_path);
    return output.error ? describe(output.error) : NULL;
}

void output_numbers(const uint64_t *numbers, size_t count) {
    for (size_t i = 0; i < count; i++)
        output_number(numbers[i]);
}

void output_bytes(const void *bytes, size_t count) {
    for (size_t done = 0, part; done < count; done += part) {
        part = min_size(count - done, (size_t)(output.buffer + OUTPUT_BUFFER_SIZE - output.next));
        output.next = mempcpy(output.next, (const char *)bytes + done, part);
        if (output.next == output.buffer + OUTPUT_BUFFER_SIZE)
            output_flush();
    }
}

void output_text(const char *text) {
    size_t length = text ? strnlen(text, SNAPSHOT_TEXT_LIMIT) : 0;
    output_number(length);
    output_bytes(text, length);
}
