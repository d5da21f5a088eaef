/* Sweeps the control space after concurrent marking. With a barrier it does so in increments.
 *
 * There the black bits become the live bits at once, by an exchange of the two tables. So dead
 * cells are free from then on. What is left for each page is to count its objects, free it or offer
 * its holes, and forget the remembered slots of the dead. Any cycle that condemns a page does all
 * that too. */
#pragma once

#include "gc/increment.h"

/* Enters PHASE_SWEEPING, straight after the final remark. */
void sweep_begin(void);

/* Returns whether every page has been swept. The increment then has the census. */
bool sweep_advance(struct increment *increment);

/* Without a barrier the remark sweeps in its own pause. This does so for the pages that it has not
 * condemned, before cycle_sweep, and adds to its counts. It goes in address order, a few pages at a
 * time, so that each is fetched once. */
void sweep_black_pages(struct cycle *remark);
