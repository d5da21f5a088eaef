/* fork: the child gets a whole heap, and the one thread that forked. */
#pragma once

#include <stdbool.h>

/* Has every fork run the handlers below. */
bool fork_init(void);

/* They nest, for a program that also calls them itself. */
void fork_prepare(void);
void fork_resume_parent(void);
void fork_resume_child(void);
