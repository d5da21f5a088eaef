#include "base/word_stack.h"

#include "base/metadata.h"

enum {
    CHUNK_WORDS = 510 /* which with the other fields make 4 KiB */
};

/* None is empty. */
struct word_chunk {
    struct word_chunk *below;
    size_t count;
    uintptr_t words[CHUNK_WORDS];
};

uintptr_t *word_stack_add(struct word_stack *stack, size_t count) {
    struct word_chunk *chunk = stack->top;
    if (!chunk || chunk->count + count > CHUNK_WORDS) {
        if (!(chunk = metadata_allocate(sizeof *chunk)))
            return NULL;
        chunk->below = stack->top;
        STORE_RELAXED(stack->top, chunk);
    }
    chunk->count += count;
    return chunk->words + chunk->count - count;
}

bool word_stack_push(struct word_stack *stack, uintptr_t value) {
    uintptr_t *place = word_stack_add(stack, 1);
    if (place)
        *place = value;
    return place;
}

static void drop_top(struct word_stack *stack) {
    struct word_chunk *chunk = stack->top;
    STORE_RELAXED(stack->top, chunk->below);
    metadata_free(chunk, sizeof *chunk);
}

uintptr_t word_stack_pop(struct word_stack *stack) {
    struct word_chunk *chunk = stack->top;
    uintptr_t value = chunk ? chunk->words[--chunk->count] : 0;
    if (chunk && !chunk->count)
        drop_top(stack);
    return value;
}

void word_stack_free(struct word_stack *stack) {
    while (stack->top)
        drop_top(stack);
}
