#include "snapshot/graph.h"

#include "gc/binding.h"
#include "gc/root_finder.h"
#include "gc/scan.h"
#include "heap/attributes.h"
#include "snapshot/output.h"
#include "snapshot/reach.h"

#define FOR_EACH_REACHED_PAGE(page)                                                                \
    for (struct page *page = heap.pages; (page) < heap.pages + heap_page_count() && !output.error; \
         (page)++)                                                                                 \
        if (reach_has_page(page))

static void write_root(struct root_finder *finder, const struct root *root) {
    (void)finder;
    const struct thread *thread = root->thread;
    bool is_register =
        thread && root->address - (uintptr_t)thread->view.registers < sizeof thread->view.registers;
    OUTPUT_NUMBERS(RECORD_ROOT, root->kind,
                   (root->is_ambiguous ? ROOT_IS_AMBIGUOUS : 0U) |
                       (root->is_ambiguous && root->is_interior ? ROOT_IS_INTERIOR : 0U) |
                       (is_register ? ROOT_IS_REGISTER : 0U),
                   thread ? thread->id : 0, root->origin,
                   is_register ? thread->view.low : root->address,
                   (uintptr_t)object_start(root->object));
    reach_add_root(root->object);
}

/* ---- Types and pages ---- */

static void write_fields(const struct ref_map *map) {
    OUTPUT_NUMBERS(map->size, map->count);
    for (size_t i = 0; i < map->count; i++) {
        output_number(map->fields[i].offset);
        output_text(map->fields[i].name);
    }
}

/* A type may be written more than once, which spares a table of them all. */
static void write_type_if_new(const struct shape *shape, const struct shape **recent,
                              size_t count) {
    const struct shape **place = &recent[(uintptr_t)shape / sizeof *shape % count];
    if (*place == shape)
        return;
    *place = shape;
    OUTPUT_NUMBERS(RECORD_TYPE, (uintptr_t)shape);
    output_text(shape->name);
    write_fields(&shape->head);
    write_fields(&shape->element);
}

static void write_pages(void) {
    const struct shape *recent[251] = {0};
    FOR_EACH_REACHED_PAGE (page) {
        write_type_if_new(page->shape, recent, COUNT_OF(recent));
        OUTPUT_NUMBERS(RECORD_PAGE, (uintptr_t)page->start, page_bytes(page),
                       (uintptr_t)page->shape, page->cell_size, page->cell_count);
        output_bytes(reach_bits(page), (page->cell_count + 7) / 8);
    }
}

/* ---- Edges ---- */

/* A word that may be an edge, or with a reference of 0 the end of its holder's edges. */
struct candidate {
    uintptr_t holder, slot, reference;
};

struct holder {
    yak_visitor visitor;
    uintptr_t start;
    size_t size;
    bool is_ambiguous;
    size_t batch_count;
    struct candidate batch[REACH_BATCH_SIZE];
};

ALWAYS_INLINE void write_if_edge(const struct holder *holder, struct candidate candidate) {
    struct object object = reach_find(candidate.reference);
    if (!object.page)
        return;
    uintptr_t target = (uintptr_t)object_start(object);
    int64_t distance = (int64_t)(target - candidate.holder) / (int64_t)sizeof(word);
    uint64_t zigzag = (uint64_t)distance << 1 ^ (uint64_t)(distance >> 63);
    size_t offset = candidate.slot - candidate.holder;
    output_number(1 + 2 * zigzag +
                  (holder->is_ambiguous && offset_is_interior(candidate.reference - target)));
    output_number(offset < holder->size ? 1 + offset / sizeof(word) : 0);
}

static NOINLINE void write_batch(struct holder *holder) {
    for (size_t i = 0; i < holder->batch_count; i++)
        if (holder->batch[i].reference)
            reach_fetch_bit(holder->batch[i].reference, BITS_PINNED);
    for (size_t i = 0; i < holder->batch_count; i++) {
        if (holder->batch[i].reference)
            write_if_edge(holder, holder->batch[i]);
        else
            output_number(0);
    }
    holder->batch_count = 0;
}

ALWAYS_INLINE void add_to_batch(struct holder *holder, const word *slot, uintptr_t reference) {
    holder->batch[holder->batch_count++] =
        (struct candidate){holder->start, (uintptr_t)slot, reference};
    if (holder->batch_count == REACH_BATCH_SIZE)
        write_batch(holder);
}

ALWAYS_INLINE void write_edge(word *slot, uintptr_t reference, void *holder) {
    __builtin_prefetch(page_under(reference));
    add_to_batch(holder, slot, reference);
}

static void write_shown_edge(yak_visitor *visitor, word *slot) {
    if (heap_contains(untagged(*slot)))
        write_edge(slot, untagged(*slot), CONTAINER_OF(visitor, struct holder, visitor));
}

/* A value whose key is dead has not been marked, unless something else holds it. */
static void write_conditional_edge(yak_visitor *visitor, word *slot, uintptr_t key) {
    if (key)
        write_shown_edge(visitor, slot);
}

static void write_edges(const struct page *page) {
    struct holder holder = {{write_shown_edge, .visit_weakly = write_conditional_edge},
                            .size = page->cell_size,
                            .is_ambiguous = !binding.has_barrier};
    struct scanner scanner = {write_edge, NULL, &holder, heap.base, LOAD_RELAXED(heap.size)};
    OUTPUT_NUMBERS(RECORD_EDGES, (uintptr_t)page->start);
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        FOR_EACH_BIT (index, reach_bits(page)[i], 64 * i) {
            char *object = page_cell(page, index);
            holder.start = (uintptr_t)object;
            if (page->shape->kind != SHAPE_FIELDS)
                shape_visit(page->shape, object, page->cell_size, &holder.visitor);
            else if (!scan_coded_entry(scanner, scan_entry_for(object, page->scan_code)))
                scan_by_shape(scanner, page, object);
            add_to_batch(&holder, NULL, 0);
        }
    write_batch(&holder);
}

/* ---- Labels and samples ---- */

static void write_label(yak_visitor *visitor, uintptr_t address, const char *kind,
                        const char *name) {
    (void)visitor;
    struct object object = reach_find(address);
    if (!object.page)
        return;
    OUTPUT_NUMBERS(RECORD_LABEL, (uintptr_t)object_start(object));
    output_text(kind);
    output_text(name);
}

static void write_labels_and_samples(struct page *page) {
    yak_label_fn *label = page->shape->label;
    if (!label && !page->attributes[ATTRIBUTE_BACKTRACE])
        return;
    yak_visitor visitor = {.label = write_label};
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        FOR_EACH_BIT (index, reach_bits(page)[i], 64 * i) {
            backtrace_id id = attributes_backtrace((struct object){page, index});
            if (id)
                OUTPUT_NUMBERS(RECORD_SAMPLE, (uintptr_t)page_cell(page, index), id);
            if (label)
                label(page_cell(page, index), &visitor);
        }
}

bool graph_write(void) {
    ASSERT(world_is_stopped);
    binding.find_roots(&(struct root_finder){.found = write_root});
    bool is_whole = reach_finish();
    if (is_whole) {
        write_pages();
        FOR_EACH_REACHED_PAGE (page)
            if (page->shape->kind != SHAPE_OPAQUE)
                write_edges(page);
        FOR_EACH_REACHED_PAGE (page)
            write_labels_and_samples(page);
    }
    reach_forget();
    return is_whole;
}
