/* The requests that a heap takes: see docs/elastic.md. Only the control thread calls these. */
#pragma once

#include <stdbool.h>

/* Carries out the request, which it takes apart. Returns NULL, or why it did nothing. */
const char *requests_serve(char *text, bool is_from_manager);

/* The heap goes back to its own policy, within the last limits that the manager set. */
void requests_lose_manager(void);
