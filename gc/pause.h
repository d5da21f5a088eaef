/* What every pause does around its own work, and the event that tells of it. */
#pragma once

#include "stackscan/thread.h"
#include "yak.h"

/* ---- Events ---- */

/* Event times count from this call. */
void events_start_clock(void);
uint64_t events_now_ns(void);

/* ---- Pauses ---- */

struct pause {
    struct thread *self;
    yak_event *event;  /* started by pause_start */
    bool holds_loader; /* no library may come or go meanwhile */
    void (*work)(void *context);
    void *context;
    void (*while_stopping)(struct owner *region); /* optional; gets the innermost region */
};

/* Starts the event's clock, and notes the heap's size. */
void pause_start(const struct thread *self, yak_event *event);

/* Under the world lock, with the thread's view set: stops the world, does the work, and resumes. */
void pause_run(const struct pause *pause);

/* no_pause_leave, for an event that stopped no other thread. Another thread's pause that was
 * waiting for this one is not counted in it. */
void pause_leave_section(struct thread *self, yak_event *event);

/* Stops the event's clock and publishes it. Hold no lock. */
void pause_finish(yak_event *event);

/* What is owed before the program goes on: memory to give back, finalizers, and a clean stack. */
void pause_follow_up(struct thread *self, bool runs_finalizers);
