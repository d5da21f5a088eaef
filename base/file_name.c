#include "base/file_name.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

const char *file_name_expand(struct line *path, const char *pattern) {
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);
    for (const char *at = pattern; *at; at++) {
        if (*at != '%' || *++at == '%')
            line_add(path, "%c", *at);
        else if (*at == 'p')
            line_add(path, "%d", (int)getpid());
        else if (*at == 'h')
            line_add(path, "%s", host);
        else
            return "% must be followed by p, h or %";
    }
    return path->length < path->capacity && strlen(pattern) < PATH_MAX ? NULL
                                                                       : "the name is too long";
}

bool file_name_has_process(const char *pattern) {
    for (const char *at = strchr(pattern, '%'); at; at = strchr(at + 2, '%'))
        if (at[1] == 'p')
            return true;
    return false;
}
