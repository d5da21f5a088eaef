#include "tools/output/html.h"

#include "tools/support/text.h"

#include <stdlib.h>
#include <string.h>

void html_print(FILE *file, const char *before, const char *text, const char *after) {
    char *printable = text_printable(text);
    fputs(before, file);
    for (const char *at = printable; *at; at++) {
        if (strchr("<>&\"'", *at))
            fprintf(file, "&#%d;", *at);
        else
            fputc(*at, file);
    }
    fputs(after, file);
    free(printable);
}
