/* The instructions of a register machine. R[n] is slot n of the current frame.
 *
 * A call builds the callee's frame at the end of its own: where to return to, the procedure, and
 * then the arguments, which are the callee's first registers. The result replaces the first of
 * these. An instruction marked + has a word after it. One marked ? is followed by a jump, which it
 * takes if its test comes out as `d`. */
#pragma once

#include "vm/memory/value.h"

#define OPCODES(X)                                                                                 \
    X(MOVE)      /* R[a] = R[b] */                                                                 \
    X(CONSTANT)  /* + R[a] = the word */                                                           \
    X(GLOBAL)    /* + R[a] = what the word, a box, holds */                                        \
    X(FREE)      /* R[a] = the closure's free variable b */                                        \
    X(BOX)       /* R[a] = a new box of R[a] */                                                    \
    X(UNBOX)     /* + R[a] = what R[b] holds; the word is its name */                              \
    X(SET_BOX)   /* R[a] holds R[b] */                                                             \
    X(CLOSURE)   /* + R[a] = a closure of the code, with b free variables */                       \
    X(CAPTURE)   /* free variable b of R[a] = R[c] */                                              \
    X(JUMP)      /* by `offset` */                                                                 \
    X(LOOP)      /* the same, backwards */                                                         \
    X(CALL)      /* R[a] = R[a + 1] of b arguments; c is this frame's size */                      \
    X(TAIL_CALL) /* the same, in place of this frame */                                            \
    X(PRIMITIVE) /* + R[a] = the word, a primitive, of the b arguments from R[c] */                \
    X(RETURN)    /* R[a] */                                                                        \
    X(HALT)                                                                                        \
    X(IF_TRUE) /* ? R[b] is not #f */                                                              \
    X(IF_NULL) /* ? and from here on, as the primitive of R[b] and perhaps R[c] */                 \
    X(IF_PAIR)                                                                                     \
    X(IF_EQ)                                                                                       \
    X(IF_EQUAL)                                                                                    \
    X(IF_LESS)                                                                                     \
    X(IF_GREATER)                                                                                  \
    X(IF_AT_MOST)                                                                                  \
    X(IF_AT_LEAST)                                                                                 \
    X(ADD)                                                                                         \
    X(SUBTRACT)                                                                                    \
    X(MULTIPLY)                                                                                    \
    X(DIVIDE)                                                                                      \
    X(CONS)                                                                                        \
    X(CAR)         /* of R[b] */                                                                   \
    X(CDR)         /* likewise */                                                                  \
    X(LENGTH)      /* of the vector R[b] */                                                        \
    X(VECTOR_REF)  /* of R[b] and R[c] */                                                          \
    X(STRING_REF)  /* likewise */                                                                  \
    X(ADD_SMALL)   /* R[a] = R[b] + c, which is signed */                                          \
    X(VECTOR_SET)  /* of R[a], R[b] and R[c] */                                                    \
    X(RECORD_REF)  /* R[a] = field d of R[b], whose type must be R[c] */                           \
    X(PEEK_ITEM)   /* as VECTOR_REF, but a packed flonum is not copied */                          \
    X(ACCESS)      /* + RECORD_REF with the type in the word, a box; a peek if c */                \
    X(RECORD)      /* R[a] = a record of the b values from R[c] */                                 \
    X(FRAME)       /* R[a] = this frame's place */                                                 \
    X(RETURN_FROM) /* returns R[c] from the frame whose place is R[b] */                           \
    X(APPLY)       /* calls R[b] on the list R[c], in place of this frame */                       \
    X(END_EPOCH)   /* the one in R[b]; every later register is dead */

#define AS_ENUMERATOR(name) OP_##name,

enum opcode {
    OPCODES(AS_ENUMERATOR)
};

enum {
    FRAME_RETURN = -2,
    FRAME_PROCEDURE = -1,
    FRAME_HEADER = 2,
    LARGEST_FRAME = 30000
};

union instruction {
    struct {
        uint8_t op, d;
        uint16_t a;
        union {
            struct {
                uint16_t b, c;
            };
            int32_t offset; /* from the next instruction */
        };
    };
    value word;
};

/* Never freed. The values in it are pinned. */
struct code {
    size_t required, frame_size;
    bool has_rest;
    union instruction *instructions;
    int *lines;
    const char *name;
    const char *file; /* NULL in the prelude */
};

static inline const struct code *code_of(value closure) {
    return foreign_of(fields_of(closure)[0]);
}
