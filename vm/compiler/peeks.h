/* Finds the reads whose value only feeds arithmetic, and so need not box a packed flonum. */
#pragma once

#include "vm/compiler/tree.h"

void peeks_mark(struct node *node);
