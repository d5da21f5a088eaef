/* Disappearing links. A short one is cleared before finalizers can revive its object, and a long
 * one only if none does. */
#pragma once

#include "gc/cycle.h"
#include "runtime-glue/libgc/registry.h"
#include "stackscan/stack.h"

extern HIDDEN struct registry links_short, links_long;

/* In a stopped world: clears and forgets the links to objects that are not marked. */
void links_clear(struct registry *links, const struct cycle *cycle);

/* Once nothing more can be revived: forgets the links that lie in objects that are not marked. */
void links_forget_dangling(struct registry *links, const struct cycle *cycle);

/* ---- Toggle references ---- */

/* Toggle references, which the program makes strong or weak before each cycle. Under the lock. */

/* Before the world stops. */
void toggles_ask_program(void);

void toggles_each_strong(word_range_fn *visit, void *context);
void toggles_forget_dead(const struct cycle *cycle);
