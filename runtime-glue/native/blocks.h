/* The blocks of yak_block_new are pages with no owner, which the collector sees as free. */
#pragma once

#include "gc/collect.h"

/* The binding's free_blocks hook. */
void blocks_free_for(struct attempt *attempt);
