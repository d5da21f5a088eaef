/* A shape is the collector's form of a layout: where the references in an object are. */
#pragma once

#include "base/bits.h"
#include "yak.h"

struct cycle;

enum shape_kind {
    SHAPE_OPAQUE,   /* none */
    SHAPE_FIELDS,   /* at the head's offsets, then at the element's, repeated to the cell's end */
    SHAPE_CALLBACK, /* wherever the type's trace function says */
};

enum __attribute__((packed)) zeroing {
    ZEROED_IN_BULK, /* a run at a time */
    ZEROED_INLINE,  /* each object, as it is handed out */
    NOT_ZEROED      /* only if opaque, so that nothing reads the stale words */
};

/* The values of a tag for which a field is a reference. */
struct field_tag {
    size_t offset;
    uint16_t first, span;
    bool is_wide; /* two bytes, not one */
};

struct ref_map {
    size_t size;
    const yak_field *fields; /* sorted by offset */
    size_t count;
    uint8_t immediate_tags;
    const struct field_tag *tags; /* one for each field if any is a union, else NULL */
};

struct shape {
    enum shape_kind kind;
    bool control_space, is_immovable, is_precise, has_prompt_finalizers;
    bool is_ephemeron; /* yak's own, which may be traced and cleared while the program runs */
    enum zeroing zeroing;
    struct ref_map head, element;
    yak_trace_fn *trace; /* of each element, if there is an element size and no head */
    yak_clear_fn *clear_weak;
    yak_label_fn *label;
    const yak_type *type; /* NULL unless the program defined it */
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

/* The concurrent marker may see a tag and a word that were never together. It checks every address,
 * and the store's barrier has it look again. */
ALWAYS_INLINE bool field_tag_matches(const struct field_tag *tag, const char *start) {
    const uint8_t *bytes = (const uint8_t *)start + tag->offset;
    unsigned value = LOAD_RELAXED(bytes[0]);
    if (tag->is_wide)
        value |= (unsigned)LOAD_RELAXED(bytes[1]) << 8;
    return value - tag->first <= tag->span;
}

/* The field that lies `offset` bytes into `object`, if with `value` in it it is a reference. */
const yak_field *shape_field_at(const struct shape *shape, const char *object, size_t offset,
                                uintptr_t value);

/* What trace and root callbacks are handed. Each user embeds it in its own state. */
struct yak_visitor {
    void (*visit)(yak_visitor *visitor, word *slot);
    /* Optional: without it a weak slot is visited like any other. `key` is 0 but for yak_visit_if.
     */
    void (*visit_weakly)(yak_visitor *visitor, word *slot, uintptr_t key);
    struct cycle *cycle;  /* that it marks for, or NULL */
    bool is_concurrent;   /* it marks in BITS_BLACK, for no cycle */
    bool has_found_white; /* in a weak slot */
    /* Optional, for yak_label. */
    void (*label)(yak_visitor *visitor, uintptr_t object, const char *kind, const char *name);
};

/* A visit_weakly for those who look only for what is held strongly. */
void shape_skip_weak_slot(yak_visitor *visitor, word *slot, uintptr_t key);

/* Shows every reference of the object to the visitor, whatever its shape. */
void shape_visit(const struct shape *shape, char *object, size_t size, yak_visitor *visitor);

/* A part of an object with a trace function is what can be visited or cleared by itself: a few
 * elements of an array, or else the whole. Returns the bytes in each part but the last. */
size_t shape_part_size(const struct shape *shape, size_t size);

void shape_clear_weak(const struct shape *shape, char *object, size_t size,
                      const yak_visitor *visitor, bool is_final);

static inline uintptr_t untagged(uintptr_t value) {
    return value & (UINTPTR_MAX >> 16);
}

/* The address that a field of that shape stands for. Only a union may have a tag in its top bits.
 */
static inline uintptr_t shape_address_in(const struct shape *shape, uintptr_t value) {
    return shape->kind != SHAPE_FIELDS || shape->head.tags || shape->element.tags ? untagged(value)
                                                                                  : value;
}
