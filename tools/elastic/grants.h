/* Deals the budget among the heaps of the jobs that are running. */
#pragma once

#include "tools/elastic/node.h"

/* Sets each heap's headroom, and answers those that wait: with memory, with an order to collect, or
 * not yet. It works towards leaving `room` unclaimed, for a further job. */
void grants_deal(const struct node *node, double room);
