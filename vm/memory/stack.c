/* Apart from objects.c, since the collectors read this and that calls them. */
#include "vm/memory/stack.h"

size_t stack_largest_frame;
