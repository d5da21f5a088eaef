#include "tools/heap/snapshot.h"

#include "base/bits.h"
#include "tools/heap/input.h"
#include "tools/heap/names.h"
#include "tools/heap/objects.h"
#include "tools/heap/progress.h"
#include "tools/heap/types.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* No address or size is larger, so no sum of them overflows. */
#define ADDRESS_LIMIT (UINT64_C(1) << 57)

enum {
    MOST_CALLS = 1024,
    LOOSE_OBJECTS = 4096 /* that may lack an edge */
};

struct reader {
    struct snapshot *snapshot;
    struct map types, backtraces; /* from a key or an id to 1 plus its index */
    uint64_t pages_end;
    size_t next_holder; /* the first page that may yet have edges */
    size_t edge_capacity;
    struct input input;
};

static uint64_t number(struct reader *reader) {
    return input_number(&reader->input);
}

static bool check(struct reader *reader, bool condition, const char *what) {
    if (!condition)
        input_blame(&reader->input, what);
    return condition && !reader->input.fault;
}

static uint64_t number_below(struct reader *reader, uint64_t limit) {
    uint64_t value = number(reader);
    return check(reader, value < limit, "a number is out of range") ? value : 0;
}

static uint64_t address(struct reader *reader) {
    return number_below(reader, ADDRESS_LIMIT);
}

static bool fits(struct reader *reader, size_t count, size_t most, const char *things) {
    if (count > most)
        input_refuse(&reader->input,
                     formatted("it has more than %zu %s, which is yak's limit", most, things));
    return !reader->input.fault;
}

static node_id object_at(struct reader *reader, uint64_t start) {
    node_id object = objects_find(reader->snapshot, start);
    check(reader, object != NO_NODE, "an address is that of no object");
    return object;
}

/* ---- The process ---- */

static void read_version(struct reader *reader) {
    struct input *input = &reader->input;
    for (const char *at = SNAPSHOT_MAGIC; *at; at++)
        if (input_byte(input) != (uint8_t)*at)
            input_refuse(input, formatted("it is not a snapshot of yak's. If it is compressed, "
                                          "unpack it; if it is a GC log, use yak report"));
    uint64_t version = number(reader);
    if (version > SNAPSHOT_VERSION)
        input_refuse(input, formatted("its format has version %" PRIu64
                                      ", and this yak reads up to %d: use a later one",
                                      version, SNAPSHOT_VERSION));
    check(reader, version, "it has no version");
}

static void read_heap(struct reader *reader) {
    struct header *header = &reader->snapshot->header;
    uint64_t *const figures[] = {
        &header->pid,        &header->unix_ms,        &header->uptime_ms,
        &header->used_bytes, &header->resident_bytes, &header->block_bytes};
    for (size_t i = 0; i < COUNT_OF(figures); i++)
        *figures[i] = number_below(reader, ADDRESS_LIMIT);
    header->limit_bytes = number(reader);
    header->allocated_bytes = number(reader);
    header->sample_interval = number(reader);
    header->is_drop_in = number_below(reader, 2);
    header->program = input_text(&reader->input);
    header->cause = input_text(&reader->input);
}

static void read_thread(struct reader *reader) {
    struct stack stack = {.thread = number(reader)};
    number(reader);
    stack.low = number(reader);
    stack.high = number(reader);
    for (uint64_t left = number(reader); left && !reader->input.fault; left--) {
        struct stack_frame frame = {.call = number(reader)};
        frame.low = number(reader);
        if (stack.frames.count < MOST_CALLS)
            LIST_PUSH(&stack.frames, frame);
    }
    LIST_PUSH(&reader->snapshot->stacks, stack);
}

static void read_module(struct reader *reader) {
    struct mapping mapping = {.start = number(reader)};
    mapping.end = number(reader);
    mapping.bias = number(reader);
    mapping.path = input_text(&reader->input);
    mapping.build_id = input_text(&reader->input);
    LIST_PUSH(&reader->snapshot->mappings, mapping);
}

static void read_locals(struct reader *reader) {
    struct snapshot *snapshot = reader->snapshot;
    if (!check(reader, snapshot->mappings.count, "thread-local variables have no module"))
        return;
    const struct mapping *mapping = &snapshot->mappings.items[snapshot->mappings.count - 1];
    struct locals locals = {number(reader), .path = mapping->path, .build_id = mapping->build_id};
    locals.start = number(reader);
    locals.size = number(reader);
    LIST_PUSH(&snapshot->locals, locals);
}

static void read_root(struct reader *reader) {
    struct root_word root = {.kind = (uint8_t)number_below(reader, ROOT_KIND_COUNT)};
    root.flags = (uint8_t)number_below(reader, 2 * ROOT_IS_REGISTER);
    root.thread = number(reader);
    root.origin = number(reader);
    root.address = number(reader);
    root.object = number(reader);
    if (fits(reader, reader->snapshot->root_words.count + 1, MOST_ROOT_WORDS, "roots"))
        LIST_PUSH(&reader->snapshot->root_words, root);
}

/* ---- Objects ---- */

static void read_type_part(struct reader *reader, struct type_part *part) {
    part->size = address(reader);
    for (uint64_t left = number(reader); left && !reader->input.fault; left--) {
        struct type_field field = {.offset = number(reader)};
        field.name = input_text(&reader->input);
        if (part->fields.count < FIELD_ELEMENT)
            LIST_PUSH(&part->fields, field);
    }
}

static void read_type(struct reader *reader) {
    uint64_t key = number(reader);
    struct type type = {.name = input_text(&reader->input)};
    read_type_part(reader, &type.head);
    read_type_part(reader, &type.element);
    LIST_PUSH(&reader->snapshot->types, type);
    map_set(&reader->types, key, 0, (uint32_t)reader->snapshot->types.count);
}

static void read_cells(struct reader *reader, size_t count) {
    struct snapshot *snapshot = reader->snapshot;
    for (size_t i = 0; i < bit_words(count) && !reader->input.fault; i++) {
        struct cells cells = {0, (node_id)snapshot->object_count};
        for (size_t bit = 0; bit < 64 && 64 * i + bit < count; bit += 8)
            cells.bits |= (uint64_t)input_byte(&reader->input) << bit;
        check(reader, !(cells.bits & ~bits_below(count, i)), "an object lies outside its page");
        snapshot->object_count += bit_count(cells.bits);
        if (fits(reader, snapshot->object_count, MOST_OBJECTS, "objects") &&
            fits(reader, snapshot->cells.count, MOST_OBJECTS, "pages"))
            LIST_PUSH(&snapshot->cells, cells);
    }
}

static void read_page(struct reader *reader) {
    struct snapshot *snapshot = reader->snapshot;
    struct page page = {address(reader), .first_cells = (uint32_t)snapshot->cells.count,
                        .first_object = (node_id)snapshot->object_count};
    uint64_t bytes = address(reader);
    uint32_t type = map_get(&reader->types, number(reader), 0);
    page.cell_size = address(reader);
    page.cell_count = (uint32_t)number_below(reader, UINT32_MAX);
    if (!check(reader, page.start >= reader->pages_end, "pages overlap") ||
        !check(reader, type, "a page has no type") ||
        !check(reader,
               page.cell_size && page.cell_count && page.cell_count <= bytes / page.cell_size,
               "a page cannot hold its cells"))
        return;
    page.type = type - 1;
    page.type_name = types_name(snapshot, &page);
    read_cells(reader, page.cell_count);
    reader->pages_end = page.start + bytes;
    snapshot->page_bytes += bytes;
    snapshot->object_bytes += (snapshot->object_count - page.first_object) * page.cell_size;
    LIST_PUSH(&snapshot->pages, page);
}

static void end_pages(struct reader *reader) {
    struct snapshot *snapshot = reader->snapshot;
    objects_index(snapshot);
    snapshot->graph.first_edges = allocate(snapshot->object_count + 1, sizeof(uint32_t));
    for (size_t i = 0; i < snapshot->root_words.count && !reader->input.fault; i++)
        snapshot->root_words.items[i].object =
            object_at(reader, snapshot->root_words.items[i].object);
}

/* Returns their count. */
static uint32_t read_object_edges(struct reader *reader, const struct page *page, uint64_t holder) {
    struct graph *graph = &reader->snapshot->graph;
    size_t first = graph->edge_count;
    for (uint64_t code; (code = number(reader));) {
        uint64_t zigzag = (code - 1) >> 1;
        node_id target = object_at(reader, holder + (zigzag >> 1 ^ -(zigzag & 1)) * sizeof(word));
        uint64_t slot = number(reader);
        if (!check(reader, slot <= page->cell_size / sizeof(word),
                   "a word is outside its object") ||
            !fits(reader, graph->edge_count + 1, MOST_EDGES, "references"))
            break;
        if (graph->edge_count == reader->edge_capacity) {
            reader->edge_capacity += reader->edge_capacity / 2 + KIB;
            graph->targets = resize(graph->targets, reader->edge_capacity, sizeof *graph->targets);
            graph->fields = resize(graph->fields, reader->edge_capacity, sizeof *graph->fields);
        }
        uint8_t field = slot ? types_field(reader->snapshot, page, slot - 1) : FIELD_NONE;
        graph->targets[graph->edge_count] = target;
        graph->fields[graph->edge_count++] = (code - 1) & 1 ? field | EDGE_IS_INTERIOR : field;
    }
    return (uint32_t)(graph->edge_count - first);
}

/* Until the file is known to be whole, `first_edges` has only each object's count. */
static void read_edges(struct reader *reader) {
    struct snapshot *snapshot = reader->snapshot;
    uint64_t start = number(reader);
    while (reader->next_holder < snapshot->pages.count &&
           snapshot->pages.items[reader->next_holder].start != start)
        reader->next_holder++;
    if (!check(reader, reader->next_holder < snapshot->pages.count, "edges have no page"))
        return;
    const struct page *page = &snapshot->pages.items[reader->next_holder++];
    node_id object = page->first_object;
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        FOR_EACH_BIT (cell, snapshot->cells.items[page->first_cells + i].bits, 64 * i)
            snapshot->graph.first_edges[++object] =
                read_object_edges(reader, page, start + cell * page->cell_size);
}

/* ---- Labels and samples ---- */

static void read_label(struct reader *reader) {
    static const char *const best_kinds[] = {"global", "module", "upvalue", "local"};
    struct object_label label = {.object = object_at(reader, number(reader))};
    const char *kind = input_text(&reader->input);
    label.name = name_of("%s %s", kind, input_text(&reader->input));
    while (label.rank < COUNT_OF(best_kinds) && strcmp(kind, best_kinds[label.rank]) != 0)
        label.rank++;
    LIST_PUSH(&reader->snapshot->labels, label);
}

static void read_sample(struct reader *reader) {
    struct heap_sample sample = {.object = object_at(reader, number(reader))};
    sample.backtrace = (uint32_t)number_below(reader, UINT32_MAX);
    LIST_PUSH(&reader->snapshot->samples, sample);
}

static void read_backtrace(struct reader *reader) {
    uint64_t id = number(reader);
    struct call_stack backtrace = {0};
    for (uint64_t left = number_below(reader, MOST_CALLS); left && !reader->input.fault; left--)
        LIST_PUSH(&backtrace.calls, number(reader));
    backtrace.name = input_text(&reader->input);
    LIST_PUSH(&reader->snapshot->backtraces, backtrace);
    map_set(&reader->backtraces, id, 0, (uint32_t)reader->snapshot->backtraces.count);
}

/* ---- The whole ---- */

static int compare_mappings(const void *a, const void *b) {
    const struct mapping *left = a;
    const struct mapping *right = b;
    return (left->start > right->start) - (left->start < right->start);
}

static void read_end(struct reader *reader) {
    struct snapshot *snapshot = reader->snapshot;
    input_finish(&reader->input);
    for (size_t i = 0; i < snapshot->samples.count; i++) {
        uint32_t *backtrace = &snapshot->samples.items[i].backtrace;
        *backtrace = map_get(&reader->backtraces, *backtrace, 0) - 1;
        check(reader, *backtrace != UINT32_MAX, "a sample has no backtrace");
    }
    /* An object costs a bit in the file and many bytes here, so they must not come for free. */
    if (!check(reader,
               snapshot->object_count <=
                   2 * (snapshot->graph.edge_count + snapshot->root_words.count) + LOOSE_OBJECTS,
               "nothing refers to most of its objects"))
        return;
    for (size_t i = 0; i < snapshot->object_count; i++)
        snapshot->graph.first_edges[i + 1] += snapshot->graph.first_edges[i];
    snapshot->graph.node_count = snapshot->object_count;
    if (snapshot->mappings.count)
        qsort(snapshot->mappings.items, snapshot->mappings.count, sizeof(struct mapping),
              compare_mappings);
    objects_index_notes(snapshot);
}

static void read_records(struct reader *reader) {
    enum part {
        HEAP,
        PROCESS,
        ROOTS,
        PAGES,
        EDGES,
        NOTES,
        BACKTRACES,
        END
    };
    static const struct {
        enum part part;
        void (*read)(struct reader *reader);
    } records[] = {[RECORD_HEAP] = {HEAP, read_heap},
                   [RECORD_THREAD] = {PROCESS, read_thread},
                   [RECORD_MODULE] = {PROCESS, read_module},
                   [RECORD_LOCALS] = {PROCESS, read_locals},
                   [RECORD_ROOT] = {ROOTS, read_root},
                   [RECORD_TYPE] = {PAGES, read_type},
                   [RECORD_PAGE] = {PAGES, read_page},
                   [RECORD_EDGES] = {EDGES, read_edges},
                   [RECORD_LABEL] = {NOTES, read_label},
                   [RECORD_SAMPLE] = {NOTES, read_sample},
                   [RECORD_BACKTRACE] = {BACKTRACES, read_backtrace},
                   [RECORD_END] = {END, read_end}};
    for (enum part part = HEAP; part != END;) {
        uint8_t letter = input_byte(&reader->input);
        if (!check(reader, letter < COUNT_OF(records) && records[letter].read,
                   "a record is of no known kind") ||
            !check(reader,
                   records[letter].part >= part &&
                       (letter == RECORD_HEAP) == !reader->snapshot->header.program,
                   "a record is out of order"))
            return;
        if (part <= PAGES && records[letter].part > PAGES)
            end_pages(reader);
        part = records[letter].part;
        records[letter].read(reader);
    }
}

char *snapshot_read(struct snapshot *snapshot, int descriptor) {
    struct reader *reader = allocate(1, sizeof *reader);
    struct stat status;
    reader->snapshot = snapshot;
    reader->input.descriptor = descriptor;
    if (fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode))
        reader->input.file_size = (size_t)status.st_size;
    progress_begin(reader->input.file_size);
    read_version(reader);
    read_records(reader);
    progress_end();
    char *fault = reader->input.fault;
    map_free(&reader->types);
    map_free(&reader->backtraces);
    free(reader);
    return fault;
}

void snapshot_free_objects(struct snapshot *snapshot) {
    for (size_t i = 0; i < snapshot->stacks.count; i++)
        free(snapshot->stacks.items[i].frames.items);
    for (size_t i = 0; i < snapshot->types.count; i++) {
        free(snapshot->types.items[i].head.fields.items);
        free(snapshot->types.items[i].element.fields.items);
    }
    void *const arrays[] = {
        snapshot->stacks.items,      snapshot->locals.items,    snapshot->root_words.items,
        snapshot->roots.items,       snapshot->types.items,     snapshot->pages.items,
        snapshot->cells.items,       snapshot->labels.items,    snapshot->samples.items,
        snapshot->graph.first_edges, snapshot->graph.targets,   snapshot->graph.fields,
        snapshot->pages_by_address,  snapshot->pages_by_object, snapshot->has_notes};
    for (size_t i = 0; i < COUNT_OF(arrays); i++)
        free(arrays[i]);
    *snapshot = (struct snapshot){snapshot->header, .mappings = snapshot->mappings,
                                  .backtraces = snapshot->backtraces};
}

void snapshot_free(struct snapshot *snapshot) {
    snapshot_free_objects(snapshot);
    for (size_t i = 0; i < snapshot->backtraces.count; i++)
        free(snapshot->backtraces.items[i].calls.items);
    free(snapshot->backtraces.items);
    free(snapshot->mappings.items);
}
