/* Text in a page. */
#pragma once

#include <stdio.h>

/* Safe between tags and in a quoted attribute, whatever the text holds. */
void html_print(FILE *file, const char *before, const char *text, const char *after);
