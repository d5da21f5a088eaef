/* The file that `yak run --snapshot` or `yak ctl PID snapshot` has a program write. */
#pragma once

/* Exits if a file of another kind is there, which the snapshot would replace. */
void snapshot_file_protect(const char *path);

/* Before the program runs: exits if it could not write the file. The pattern may have %p. */
void snapshot_file_expect(const char *pattern);

/* Once it has ended with that wait status: says where the snapshots are, or why there is none. */
void snapshot_file_report(int status);
