/* A stack of words in chunks of metadata memory. Unlike a vector it never copies itself, so a push
 * takes constant time and a word keeps its address. All zeros is an empty stack. */
#pragma once

#include "base/compiler.h"

#include <stdbool.h>

struct word_chunk;

struct word_stack {
    struct word_chunk *top;
};

/* Any thread may ask, for a hint. */
static inline bool word_stack_is_empty(const struct word_stack *stack) {
    return !LOAD_RELAXED(stack->top);
}

/* Adds a few adjacent words for the caller to fill. NULL when there is no memory. */
uintptr_t *word_stack_add(struct word_stack *stack, size_t count);

/* False when there is no memory. */
bool word_stack_push(struct word_stack *stack, uintptr_t value);

/* 0 if the stack is empty. */
uintptr_t word_stack_pop(struct word_stack *stack);

void word_stack_free(struct word_stack *stack);
