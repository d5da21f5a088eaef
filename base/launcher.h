/* How `yak run` learns that its program has used libgc: it names an empty folder in this variable,
 * and the library that it preloaded removes the folder. */
#pragma once

#include "base/os.h"

#include <stdlib.h>
#include <unistd.h>

#define LAUNCHER_VARIABLE "_YAK_UNUSED_MARKER"

static inline void launcher_note_use(void) {
    PRESERVE_ERRNO;
    const char *folder = secure_getenv(LAUNCHER_VARIABLE);
    if (folder)
        rmdir(folder);
}
