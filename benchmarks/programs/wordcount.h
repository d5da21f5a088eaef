#pragma once

#include "benchmarks/frameworks/table.h"

extern struct table *dictionary;

/* Fills the dictionary from every `step`th split of the file, from `first` on. */
void wordcount_count(const char *path, size_t first, size_t step);
void wordcount_print(void);
