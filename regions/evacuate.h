/* Ends an epoch by evacuating what escapes its region: algorithms 2 and 3 of the Yak paper.
 *
 * Each root has a target, the join of its holder's owner with the region's parent. Roots are taken
 * in rounds, longest-lived target first, so an object is marked once and goes to the longest-lived
 * target that reaches it. A round marks before it moves, and so knows which pages to promote in
 * place: those with an object that cannot move, and those at least half live. A page has one owner,
 * so an object that cannot move goes wherever its page went first, which always lives long enough.
 *
 * It never fails: what cannot be copied stays where it is. */
#pragma once

#include "stackscan/thread.h"

/* Ends the thread's innermost epoch, and publishes the event. Returns whether the region ever held
 * anything. Hold no lock. */
bool evacuate_region(struct thread *self, const struct stack_view *view, yak_event *event);
