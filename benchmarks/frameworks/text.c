#include "benchmarks/frameworks/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    /* Read before a split, to see whether a line starts with it. One byte would do, but some
     * processors then copy to a page-aligned buffer at a fifth of the speed. */
    LOOK_BACK = 64,
    FIRST_OVERRUN = 4096 /* read past a split, for the end of its last line */
};

collector_type string_type;
static int input;
static size_t input_size;

void read_fully(int file, void *to, size_t size, size_t offset) {
    if (pread(file, to, size, (off_t)offset) != (ssize_t)size)
        die("cannot read %zu bytes of a file", size);
}

void write_fully(int file, const void *from, size_t size, size_t offset) {
    if (pwrite(file, from, size, (off_t)offset) != (ssize_t)size)
        die("cannot write %zu bytes to a temporary file", size);
}

int new_scratch_file(void) {
    FILE *file = tmpfile();
    if (!file)
        die("cannot make a temporary file: %s", strerror(errno));
    return fileno(file);
}

void text_define_types(void) {
    string_type =
        collector_define("string", sizeof(struct string),
                         COLLECTOR_REF(struct string, next) | COLLECTOR_REF(struct string, text));
}

size_t text_open(const char *path) {
    struct stat status;
    input = open(path, O_RDONLY);
    if (input < 0 || fstat(input, &status) != 0)
        die("cannot open %s: %s", path, strerror(errno));
    if (!S_ISREG(status.st_mode))
        die("%s is not a regular file", path);
    input_size = (size_t)status.st_size;
    text_define_types();
    return (input_size + SPLIT_BYTES - 1) / SPLIT_BYTES;
}

static struct string *wrap(char *text, size_t length, uint32_t hash) {
    struct string *string = collector_new(string_type);
    text[length] = '\0';
    collector_store(&string->text, text);
    string->length = (uint32_t)length;
    string->hash = hash;
    return string;
}

struct string *text_new_string(const char *text, size_t length) {
    return wrap(memcpy(collector_new_array(byte_type, length + 1), text, length), length, 0);
}

static bool is_ascii_letter(char c) {
    return (unsigned char)((c | 0x20) - 'a') < 26;
}

static bool is_in_word(char c) {
    return is_ascii_letter(c) || c & 0x80;
}

struct string *text_new_word(const char *text, size_t length) {
    char *lower = collector_new_array(byte_type, length + 1);
    uint32_t hash = 2166136261U;
    for (size_t i = 0; i < length; i++) {
        lower[i] = (char)(is_ascii_letter(text[i]) ? text[i] | 0x20 : text[i]);
        hash = (hash ^ (unsigned char)lower[i]) * 16777619U;
    }
    return wrap(lower, length, hash);
}

struct list {
    struct string *first, *last;
};

static void append(struct list *list, struct string *string) {
    if (list->last)
        collector_store(&list->last->next, string);
    else
        list->first = string;
    list->last = string;
}

struct string *text_words_of(const struct string *line) {
    struct list words = {0};
    const char *text = line->text;
    for (size_t at = 0; at < line->length; at++) {
        size_t start = at;
        while (is_in_word(text[at]))
            at++;
        if (at > start)
            append(&words, text_new_word(text + start,
                                         at - start < LONGEST_WORD ? at - start : LONGEST_WORD));
    }
    return words.first;
}

/* From just before the split to a line's end at or after its last. */
static char *read_around(size_t from, size_t last, size_t *size) {
    for (size_t overrun = FIRST_OVERRUN;; overrun *= 8) {
        size_t end = last + overrun < input_size ? last + overrun : input_size;
        if (overrun > INT32_MAX / 2)
            die("a line is too long: the limit is 128 MiB");
        char *bytes = collector_new_array(byte_type, end - from + 1);
        read_fully(input, bytes, *size = end - from, from);
        bytes[*size] = '\n';
        if (end == input_size || memchr(bytes + last - from, '\n', overrun))
            return bytes;
    }
}

struct string *text_read_lines(size_t split) {
    size_t start = split * SPLIT_BYTES;
    size_t end = start + SPLIT_BYTES < input_size ? start + SPLIT_BYTES : input_size;
    size_t from = start ? start - LOOK_BACK : 0;
    size_t size;
    const char *bytes = read_around(from, end - 1, &size);
    struct list lines = {0};
    for (size_t at = 0, length; from + at < end; at += length + 1) {
        length = (size_t)((const char *)memchr(bytes + at, '\n', size + 1 - at) - bytes) - at;
        if (from + at >= start)
            append(&lines, text_new_string(bytes + at, length));
    }
    return lines.first;
}
