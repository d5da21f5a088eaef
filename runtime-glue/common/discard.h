/* The process's own part in being swapped out, since Linux lets no other process discard its
 * pages. See Note [Swapping] in tools/elastic/swap.h. */
#pragma once

/* For the control thread, after CHANNEL_SWAP_REQUEST. Discards the ranges that the client names,
 * and returns when the client has put their contents back. */
void discard_serve(int channel);
