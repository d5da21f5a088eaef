/* Names of files, in which %p stands for the process id, %h for the host's name and %% for %. */
#pragma once

#include "base/line.h"

#include <stdbool.h>

/* Adds the name to `path`. Returns NULL, or what is wrong with the pattern. */
const char *file_name_expand(struct line *path, const char *pattern);

/* Whether each process gets a name of its own. The pattern must be a valid one. */
bool file_name_has_process(const char *pattern);
