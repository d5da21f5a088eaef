/* What each action would cost a heap, in memory and in time for each byte that it gains. */
#pragma once

#include "tools/elastic/heap.h"

#define STEP_NS 25e6

/* Measures the cost of fresh memory. */
void choices_calibrate(void);

struct item choices_for(const struct heap *heap);

/* A collection that would free much for others, or ACTION_KEEP. */
enum action choices_favour(const struct heap *heap);

/* Whether a compacting collection is worth a try before a job is killed. */
bool choices_has_last_resort(const struct heap *heap);
