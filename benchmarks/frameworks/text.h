/* A text file as splits of lines and words, each of them an object. A word is a run of ASCII
 * letters, put in lower case, or of bytes beyond ASCII. */
#pragma once

#include "benchmarks/frameworks/program.h"

enum {
    SPLIT_BYTES = 1 << 20,
    LONGEST_WORD = 255 /* a longer one counts as its first so many bytes */
};

/* `text` ends with a zero. Only a word has a hash. */
struct string {
    struct string *next;
    char *text;
    uint32_t length, hash;
};

extern collector_type string_type;

void text_define_types(void);

/* Defines them too. Returns the number of splits. */
size_t text_open(const char *path);

/* The lines that start in the split, in order and without their ends. */
struct string *text_read_lines(size_t split);

struct string *text_new_string(const char *text, size_t length);
struct string *text_new_word(const char *text, size_t length);

/* In order. */
struct string *text_words_of(const struct string *line);

/* Reads exactly so much of a file, or exits. */
void read_fully(int file, void *to, size_t size, size_t offset);

/* A file with no name. */
int new_scratch_file(void);
void write_fully(int file, const void *from, size_t size, size_t offset);
