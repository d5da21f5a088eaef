/* Steps through a line. Each call skips blanks first, and moves `*at` only if it succeeds. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

bool scan_text(const char **at, const char *text);

/* Moves to just after the next `text`, wherever in the line it is. */
bool scan_past(const char **at, const char *text);

/* Not negative, with a decimal point or comma. */
bool scan_number(const char **at, double *value);

/* A number with B, K, M or G straight after it. */
bool scan_size(const char **at, double *bytes);

/* Copies the text from `start` to `end`, less the blanks around it, cut to fit. */
void scan_copy(char *copy, size_t size, const char *start, const char *end);

/* Nanoseconds as a time, or NO_TIME if too large to be one. */
int64_t scan_time(double ns);
