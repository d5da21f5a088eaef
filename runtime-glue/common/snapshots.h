/* The occasions for a snapshot, besides the program's own call. Hold no lock. */
#pragma once

/* Once, as the collector starts. Reports a bad option and returns -1. */
int snapshots_start(void);

/* After the collections for an allocation have found no room. */
void snapshots_note_out_of_memory(void);

/* For the control thread. Returns NULL, or why there is no snapshot. */
const char *snapshots_serve_request(const char *path);
