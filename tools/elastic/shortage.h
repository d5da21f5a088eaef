/* What is done when waiting and collecting are not enough: a job is swapped out, or at last
 * killed. */
#pragma once

#include "tools/elastic/node.h"

/* After grants_deal. */
void shortage_relieve(struct node *node);

/* When the job's swapper has news. */
void shortage_hear_swapper(struct job *job);
