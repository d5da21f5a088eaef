/* Toggle references, which the program makes strong or weak before each cycle. Under the lock. */
#pragma once

#include "gc/tracer.h"

/* Before the world stops. */
void toggles_ask_program(void);

void toggles_mark_strong(struct tracer *tracer);
void toggles_forget_dead(const struct cycle *cycle);
