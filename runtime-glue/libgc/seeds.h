/* The pause that starts a round of marking beside the program, by giving the marker the roots. To
 * the program this is no collection, and only a roots callback hears of it. */
#pragma once

#include "stackscan/thread.h"

/* Under the lock, after background_prepare. Starts the event, but does not finish it. */
void seeds_take(struct thread *self, yak_event *event);
