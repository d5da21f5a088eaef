/* Takes off what Docker, Kubernetes and syslog put around the lines that a program wrote. */
#pragma once

#include "tools/figures/run.h"

/* All zeros is a new one. It joins the pieces of long lines, for each of the two streams. */
struct unwrapper {
    LIST(char) pieces[2];
    bool is_whole[2];
};

struct message {
    const char *text;        /* lasts until the next line; NULL if the wrapping is damaged */
    char sender[NAME_BYTES]; /* the container or process, or empty */
    struct date date;        /* when it was written, if the wrapping says */
};

/* It may change the line. A piece that is not the last of its line gives an empty text. */
void unwrap(struct unwrapper *unwrapper, char *line, struct message *message);
void unwrapper_free(struct unwrapper *unwrapper);
