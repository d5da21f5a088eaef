#include "tools/heap/names.h"

#include "tools/support/memory.h"
#include "tools/support/text.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

enum {
    LONGEST_NAME = 4096
};

static void *names;

static int compare_names(const void *a, const void *b) {
    return strcmp(a, b);
}

const char *name_of(const char *format, ...) {
    va_list args;
    va_start(args, format);
    char *text = formatted_from(format, args);
    va_end(args);
    char *name = text_valid(text, LONGEST_NAME);
    free(text);
    char **found = tsearch(name, &names, compare_names);
    if (found && *found != name)
        free(name);
    return found ? *found : name;
}

void names_forget(void) {
    tdestroy(names, free);
    names = NULL;
}
