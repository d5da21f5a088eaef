/* The loop that scans grey objects, shared by the tracer and the concurrent marker.
 *
 * An entry of a mark stack is the address at which to scan, with a scan code in its top bits: see
 * heap/shape.h. Everything here is inlined, so a scanner's functions cost no call. */
#pragma once

#include "heap/page.h"
#include "heap/shape.h"

enum {
    SCAN_CODE_SHIFT = 48,
    SLICE_BYTES = 1024, /* of an array in one step, which bounds the stack and lets markers share */
    PREFETCH_DEPTH = 16
};

struct scanner {
    void (*visit)(word *slot, uintptr_t reference, void *context);
    void (*push)(uintptr_t entry, void *context); /* for the rest of an array */
    void *context;
    uintptr_t heap_base; /* copies, which a store to a mark does not force to be loaded again */
    size_t heap_size;
};

static inline uintptr_t scan_entry_for(const void *at, uintptr_t scan_code) {
    return (uintptr_t)at | scan_code << SCAN_CODE_SHIFT;
}

/* The word is read once, because a mutator may be changing it from an immediate to an address. */
ALWAYS_INLINE void scan_word(struct scanner scanner, word *slot, unsigned immediate_tags) {
    uintptr_t value = LOAD_RELAXED(*slot);
    if (value - scanner.heap_base < scanner.heap_size && !is_immediate_by(immediate_tags, value))
        scanner.visit(slot, value, scanner.context);
}

ALWAYS_INLINE void scan_by_code(struct scanner scanner, word *words, size_t scan_code,
                                unsigned immediate_tags) {
    const size_t slice = SLICE_BYTES / sizeof(word);
    size_t low_bits = scan_code % SCAN_WORDS;
    if (!(scan_code & SCAN_WORDS)) {
        FOR_EACH_BIT (i, low_bits, 0)
            scan_word(scanner, words + i, immediate_tags);
        return;
    }
    if (unlikely(low_bits > slice) && scanner.push) {
        scanner.push(scan_entry_for(words + slice, scan_code - slice), scanner.context);
        low_bits = slice;
    }
    for (size_t i = 0; i < low_bits; i++)
        scan_word(scanner, words + i, immediate_tags);
}

/* One field at a time through all the elements, so that its description stays in registers. */
ALWAYS_INLINE void scan_unions(struct scanner scanner, const struct ref_map *map, char *start,
                               const char *end) {
    const size_t size = map->size;
    const unsigned immediate_tags = map->immediate_tags;
    for (size_t i = 0; i < map->count; i++) {
        const struct field_tag tag = map->tags[i];
        const size_t offset = map->fields[i].offset;
        for (char *at = start; at + size <= end; at += size) {
            if (!field_tag_matches(&tag, at))
                continue;
            uintptr_t address = untagged(LOAD_RELAXED(*(word *)(at + offset)));
            if (address - scanner.heap_base < scanner.heap_size &&
                !is_immediate_by(immediate_tags, address))
                scanner.visit((word *)(at + offset), address, scanner.context);
        }
    }
}

ALWAYS_INLINE void scan_fields(struct scanner scanner, const struct ref_map *map, char *start) {
    for (const yak_field *field = map->fields; field < map->fields + map->count; field++)
        scan_word(scanner, (word *)(start + field->offset), map->immediate_tags);
}

/* For SHAPE_FIELDS. `at` is the start of an object, or of an element in a large one. Without a push
 * function, an array is scanned whole. */
ALWAYS_INLINE void scan_by_shape(struct scanner scanner, const struct page *page, char *at) {
    const struct ref_map element = page->shape->element;
    char *object = page_is_large(page) ? page->start : at;
    char *end = object + page->cell_size;
    if (at == object) {
        const struct ref_map *head = &page->shape->head;
        if (head->tags)
            scan_unions(scanner, head, at, at + head->size);
        else
            scan_fields(scanner, head, at);
        at += head->size;
    }
    if (!element.count)
        return;
    if (scanner.push && page_is_large(page)) {
        size_t slice = max_size(SLICE_BYTES / element.size, 1) * element.size;
        if ((size_t)(end - at) > slice)
            scanner.push(scan_entry_for(end = at + slice, SCAN_BY_SHAPE), scanner.context);
    }
    if (element.tags) {
        scan_unions(scanner, &element, at, end);
        return;
    }
    for (; element.size == sizeof(word) && at + sizeof(word) <= end; at += sizeof(word))
        scan_word(scanner, (word *)at, element.immediate_tags);
    for (; at + element.size <= end; at += element.size)
        scan_fields(scanner, &element, at);
}

/* Returns false, having done nothing, for SCAN_BY_SHAPE. */
ALWAYS_INLINE bool scan_coded_entry(struct scanner scanner, uintptr_t entry) {
    size_t scan_code = entry >> SCAN_CODE_SHIFT;
    uintptr_t at = untagged(entry);
    if (likely(scan_code < SCAN_TAGGED))
        scan_by_code(scanner, (word *)at, scan_code, 0);
    else if (scan_code != SCAN_BY_SHAPE)
        scan_by_code(scanner, (word *)at, scan_code, shape_immediate_tags(page_of(at)->shape));
    return scan_code != SCAN_BY_SHAPE;
}

/* Entries wait in a queue between the mark stack and their scan, while their objects are fetched
 * into the cache. This is the buffered prefetching of Cher, Hosking and Vijaykumar (2004). */
struct prefetch_queue {
    size_t fetched, scanned;
    uintptr_t entries[PREFETCH_DEPTH];
};

/* Tops the queue up from the stack. Returns the oldest entry, or 0 if both are empty. */
ALWAYS_INLINE uintptr_t prefetch_next(struct prefetch_queue *queue, const uintptr_t *stack,
                                      size_t *depth) {
    while (*depth && queue->fetched - queue->scanned < PREFETCH_DEPTH) {
        uintptr_t entry = queue->entries[queue->fetched++ % PREFETCH_DEPTH] = stack[--*depth];
        __builtin_prefetch((const void *)untagged(entry));
    }
    return queue->scanned == queue->fetched ? 0 : queue->entries[queue->scanned++ % PREFETCH_DEPTH];
}
