/* Steps through a line. Each call skips blanks first, and moves `*at` only if it succeeds. */
#pragma once

#include "tools/figures/run.h"

#define DIGITS "0123456789"

bool scan_text(const char **at, const char *text);

/* Moves to just after the next `text`, wherever in the line it is. */
bool scan_past(const char **at, const char *text);

/* Not negative, with a decimal point or comma. */
bool scan_number(const char **at, double *value);

/* A number with B, K, M or G straight after it. */
bool scan_size(const char **at, double *bytes);

/* Such as 2026-12-20T10:15:30.123+0100. The T may be a blank, and the zone Z or +01:00. */
bool scan_date(const char **at, struct date *date);

/* The text in the parentheses that come next, which may hold others, cut to fit. */
bool scan_parentheses(const char **at, char *copy, size_t size);

/* The start of the word that holds the byte before `end`. */
const char *scan_word_before(const char *start, const char *end);

/* Copies the text from `start` to `end`, less the blanks around it, cut to fit. */
void scan_copy(char *copy, size_t size, const char *start, const char *end);

/* Nanoseconds as a time, or NO_TIME if too large to be one. */
int64_t scan_time(double ns);
