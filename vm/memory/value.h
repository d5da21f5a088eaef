/* A Scheme value is a tagged word. Its low three bits are
 *
 *   xx1  a fixnum
 *   000  the address of an object with a header
 *   010  the address of a pair, plus 2
 *   100  the address of a flonum, plus 4
 *   110  an immediate, whose low byte says which kind */
#pragma once

#include "base/compiler.h"

#include <stdbool.h>

typedef uintptr_t value;

enum tag {
    TAG_OBJECT = 0,
    TAG_PAIR = 2,
    TAG_FLONUM = 4,
    TAG_MASK = 7,
    NON_REFERENCE_TAGS = 0xea /* a bit for each tag that is none of those three */
};

enum immediate {
    IMMEDIATE_CONSTANT = 0x06,
    IMMEDIATE_CHARACTER = 0x0e,
    IMMEDIATE_SYMBOL = 0x16,
    IMMEDIATE_ALIAS = 0x1e, /* a symbol that the expander wrote, which no program can shadow */
    IMMEDIATE_PRIMITIVE = 0x26,
    IMMEDIATE_HEADER = 0x2e,
    IMMEDIATE_PACKED = 0x36 /* in place of a header: see packed.h */
};

#define IMMEDIATE(kind, payload) ((value)(payload) << 8 | (kind))
#define FALSE IMMEDIATE(IMMEDIATE_CONSTANT, 0)
#define TRUE IMMEDIATE(IMMEDIATE_CONSTANT, 1)
#define NIL IMMEDIATE(IMMEDIATE_CONSTANT, 2)
#define UNSPECIFIED IMMEDIATE(IMMEDIATE_CONSTANT, 3)
#define END_OF_FILE IMMEDIATE(IMMEDIATE_CONSTANT, 4)
#define UNDEFINED IMMEDIATE(IMMEDIATE_CONSTANT, 5) /* in a variable that has no value yet */

#define FIXNUM_MAX (INTPTR_MAX / 2)
#define FIXNUM_MIN (INTPTR_MIN / 2)

/* A header holds the type and the length. The first two types have bytes after it; the rest,
 * values. */
enum type {
    TYPE_STRING,
    TYPE_BYTEVECTOR,
    TYPE_VECTOR,
    TYPE_CLOSURE, /* its code, then its free variables */
    TYPE_RECORD,  /* its type, then its fields */
    TYPE_BOX,
    TYPE_VALUES,
    TYPE_TABLE,
    TYPE_PORT
};

static inline bool is_reference(value v) {
    return v && !(NON_REFERENCE_TAGS >> (v & TAG_MASK) & 1);
}

static inline bool is_fixnum(value v) {
    return v & 1;
}

static inline bool is_pair(value v) {
    return (v & TAG_MASK) == TAG_PAIR;
}

static inline bool is_flonum(value v) {
    return (v & TAG_MASK) == TAG_FLONUM;
}

static inline bool is_immediate(value v, enum immediate kind) {
    return (v & 0xff) == kind;
}

static inline bool is_object(value v, enum type type) {
    return (v & TAG_MASK) == TAG_OBJECT &&
           (uint16_t) * (const value *)v == IMMEDIATE(IMMEDIATE_HEADER, type);
}

static inline value fixnum(intptr_t number) {
    return (value)number << 1 | 1;
}

static inline value boolean(bool truth) {
    return truth ? TRUE : FALSE;
}

static inline value character(uint32_t code) {
    return IMMEDIATE(IMMEDIATE_CHARACTER, code);
}

/* An aligned C pointer, disguised as a fixnum so that no collector follows it. */
static inline value foreign(const void *pointer) {
    return (value)pointer | 1;
}

static inline void *foreign_of(value v) {
    return (void *)(v - 1);
}

static inline intptr_t fixnum_of(value v) {
    return (intptr_t)v >> 1;
}

static inline uint32_t character_of(value v) {
    return (uint32_t)(v >> 8);
}

static inline double flonum_of(value v) {
    return *(const double *)(v - TAG_FLONUM);
}

static inline value *halves_of(value pair) {
    return (value *)(pair - TAG_PAIR);
}

static inline value car(value pair) {
    return halves_of(pair)[0];
}

static inline value cdr(value pair) {
    return halves_of(pair)[1];
}

static inline size_t length_of(value object) {
    return *(const value *)object >> 16;
}

static inline value *fields_of(value object) {
    return (value *)object + 1;
}

static inline uint32_t *characters_of(value string) {
    return (uint32_t *)fields_of(string);
}

static inline uint8_t *bytes_of(value bytevector) {
    return (uint8_t *)fields_of(bytevector);
}
