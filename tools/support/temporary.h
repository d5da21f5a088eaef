/* Where temporary files go. */
#pragma once

#include <stdlib.h>

static inline const char *temporary_folder(void) {
    const char *folder = getenv("TMPDIR");
    return folder && *folder == '/' ? folder : "/tmp";
}
