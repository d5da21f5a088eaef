/* The forms that an analysis can take. The caller checks the file for errors. */
#pragma once

#include "tools/heap/analysis.h"

#define V8_START "{\"snapshot\":"

/* One screen of text. */
void export_screen(FILE *file, const struct analysis *analysis);

void export_json(FILE *file, const struct analysis *analysis);

/* A page with a flame graph of retained size, above the screen's text. */
void export_flame_graph(FILE *file, const struct analysis *analysis);

/* The new snapshot's samples, as pprof's profile.proto in gzip. False if that cannot be packed. */
bool export_pprof(FILE *file, struct analysis *analysis);

/* The graph with its roots, as V8's .heapsnapshot. */
void export_v8(FILE *file, const struct snapshot *snapshot);
