/* Takes a job's memory away for a while, where it would otherwise have to be killed.
 *
 * Note [Swapping]. Cluster nodes seldom have swap space, so the manager forks a swapper. In each
 * process that has a heap, the swapper calls the control thread aside and freezes all the others.
 * It copies the process's anonymous pages to a file, and has that thread discard them. Later it
 * writes each page back to its address, and thaws the threads. No code runs in between but that
 * thread's loop, so neither the program nor the collector has a part in it.
 *
 * The swapper outlives the manager, and then swaps the job in. If the swapper dies, the kernel
 * kills the processes that it froze, so that none runs without its memory. */
#pragma once

#include "tools/elastic/process.h"

enum swap_stage {
    SWAP_NONE,
    SWAP_GOING_OUT,
    SWAP_OUT,
    SWAP_COMING_IN
};

/* All zeros is none. The channel becomes readable when there is news. */
struct swap {
    enum swap_stage stage;
    pid_t swapper;
    int channel;
};

struct swap_news {
    char *refusal; /* a new string, if the processes could not be swapped out */
    bool is_lost;  /* the swapper failed, which is the end of them */
};

/* If this fails at once, it returns why in a new string. */
char *swap_out(struct swap *swap, const id_list *processes);

/* Only at the stage SWAP_OUT. */
void swap_in(struct swap *swap);

/* Brings the stage up to date. */
struct swap_news swap_listen(struct swap *swap);

/* Once the job has ended. */
void swap_abandon(struct swap *swap);
