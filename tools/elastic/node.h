/* The jobs of one machine, and the accounts of their memory. */
#pragma once

#include "tools/elastic/job.h"

/* The manager measures its jobs this often, and also acts on each message. */
#define STEP_NS 25e6

/* What a claimed byte takes of the budget, with the collector's side tables. */
#define NODE_BYTES_PER_CLAIMED 1.125

struct node {
    double memory; /* the budget */
    double processors;
    job_list jobs;
    LIST(struct job *) alive; /* started, and not yet reaped; the oldest first */
    size_t first_queued;      /* no job before this one is queued */
    size_t ended_count, failed_count;
    double stuck_since_ns, over_since_ns; /* see shortage.c; each is 0 if that is not so */
};

#define FOR_EACH_ALIVE(each, node) FOR_EACH_IN(struct job, each, &(node)->alive)

/* Once a step: each job's processes, memory and load. */
void node_measure(struct node *node);

/* The budget, less a reserve for what grows unasked. */
double node_usable(const struct node *node);

/* What a job is taken to need before it has shown. */
double node_allowance(const struct node *node);

/* What the heaps may claim together, beside all else that the jobs hold or soon will. */
double node_capacity(const struct node *node);

/* The part of that which no heap claims. It is negative if other memory has grown into it. */
double node_unclaimed(const struct node *node);

double node_rss(const struct node *node);
size_t node_count_active(const struct node *node);

/* What the job holds outside its heaps and may hold in them, whenever it is not swapped out. */
double node_share_of(const struct job *job);

/* What the job could be brought down to now, and still run well. */
double node_need_of(const struct job *job);

/* Whether one of its heaps waits for memory that there is not. */
bool node_is_blocked(const struct job *job);
