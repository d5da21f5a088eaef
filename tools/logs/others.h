/* The logs of collectors that are not read, so that they can be refused by name. */
#pragma once

/* What writes such a line, or NULL. */
const char *others_writer_of(const char *line);
