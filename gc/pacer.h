/* Gathers the heap's statistics for gc/policy.h, and keeps its plan. */
#pragma once

#include "gc/policy.h"

/* Once, when the heap has been created. */
void pacer_start(void);

/* Any thread may call this, at any time. Outside the world lock the result is only a hint. */
struct policy_input pacer_read(void);

/* Under the world lock. */
void pacer_set_plan(struct plan plan);

/* In a stopped world, when a collection has swept. Completes the outcome, and makes the next plan.
 */
void pacer_learn(struct collection_outcome *outcome);
