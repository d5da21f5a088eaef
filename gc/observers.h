/* The program's callbacks at fixed points of a pause: see yak_observer. */
#pragma once

#include "yak.h"

bool observers_exist(void);

/* In a stopped world, if there are any. */
void observers_before_pause(void);
void observers_after_marking(const yak_visitor *marker);
