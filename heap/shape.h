/* A shape is the collector's form of a layout: where the references in an object are. */
#pragma once

#include "base/bits.h"
#include "yak.h"

enum shape_kind {
    SHAPE_OPAQUE,    /* none */
    SHAPE_FIELDS,    /* at the head's offsets, then at the element's, repeated to the cell's end */
    SHAPE_CALLBACK,  /* wherever the type's trace function says */
    SHAPE_EPHEMERON, /* as SHAPE_FIELDS, but held weakly */
};

enum __attribute__((packed)) zeroing {
    ZEROED_IN_BULK, /* a run at a time */
    ZEROED_INLINE,  /* each object, as it is handed out */
    NOT_ZEROED      /* only if opaque, so that nothing reads the stale words */
};

struct ref_map {
    size_t size;
    const yak_field *fields; /* sorted by offset */
    size_t count;
    uint8_t immediate_tags;
};

struct shape {
    enum shape_kind kind;
    bool control_space;
    enum zeroing zeroing;
    struct ref_map head, element;
    yak_trace_fn *trace;
    const char *name;
};

/* How to scan an object, in 16 bits that the mark stack carries beside its address. */
enum scan_code {
    SCAN_NOTHING,           /* and up: a bit for each of the first 14 words that is a reference */
    SCAN_WORDS = 1 << 14,   /* plus the number of words, which are all references */
    SCAN_TAGGED = 1 << 15,  /* added to either: those with shape_immediate_tags are not */
    SCAN_BY_SHAPE = 0xffff, /* anything else */
};

uint16_t shape_scan_code(const struct shape *shape, size_t cell_size);

static inline unsigned shape_immediate_tags(const struct shape *shape) {
    return shape->element.count ? shape->element.immediate_tags : shape->head.immediate_tags;
}

static inline bool is_immediate_by(unsigned tags, uintptr_t value) {
    return tags >> (value & 7) & 1;
}

/* The reference field at `offset`, or NULL if there is none or `value` is an immediate there. */
const yak_field *shape_field_at(const struct shape *shape, size_t offset, uintptr_t value);

/* What trace and root callbacks are handed. Each user embeds it in its own state. */
struct yak_visitor {
    void (*visit)(yak_visitor *visitor, word *slot);
};

/* Shows every reference of the object to the visitor, whatever its shape. */
void shape_visit(const struct shape *shape, char *object, size_t size, yak_visitor *visitor);

static inline uintptr_t untagged(uintptr_t value) {
    return value & (UINTPTR_MAX >> 16);
}
