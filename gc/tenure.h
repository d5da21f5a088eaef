/* Gives up on regions: their objects join the control space as they are, garbage and all. Their
 * epochs stay open but allocate there too, and so end at no cost. */
#pragma once

#include "stackscan/thread.h"

/* For that region and all around it, since no remembered set has its references to them. In a
 * stopped world, outside a cycle. */
void tenure_regions(struct thread *thread, const struct owner *innermost);
