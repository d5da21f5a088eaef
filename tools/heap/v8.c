/* V8's heap snapshot is JSON with flat arrays of numbers for the nodes and the edges. They may be
 * gigabytes long, so they are printed as they are made. The top must be the first node. */
#include "tools/heap/exports.h"
#include "tools/heap/names.h"
#include "tools/heap/objects.h"
#include "tools/heap/progress.h"
#include "tools/heap/string_table.h"
#include "tools/heap/types.h"
#include "tools/support/text.h"

#include <jansson.h>
#include <string.h>

/* Indexes in the lists of `meta`. */
enum {
    NODE_OBJECT = 3,
    NODE_SYNTHETIC = 9,
    NODE_FIELD_COUNT = 6,
    EDGE_ELEMENT = 1,
    EDGE_PROPERTY = 2
};

static const char meta[] =
    "{\"node_fields\":[\"type\",\"name\",\"id\",\"self_size\",\"edge_count\",\"detachedness\"],"
    "\"node_types\":[[\"hidden\",\"array\",\"string\",\"object\",\"code\",\"closure\",\"regexp\","
    "\"number\",\"native\",\"synthetic\",\"concatenated string\",\"sliced string\"],"
    "\"string\",\"number\",\"number\",\"number\",\"number\"],"
    "\"edge_fields\":[\"type\",\"name_or_index\",\"to_node\"],"
    "\"edge_types\":[[\"context\",\"element\",\"property\",\"internal\",\"hidden\",\"shortcut\","
    "\"weak\"],\"string_or_number\",\"node\"],"
    "\"trace_function_info_fields\":[],\"trace_node_fields\":[],\"sample_fields\":[],"
    "\"location_fields\":[\"object_index\",\"script_id\",\"line\",\"column\"]}";

struct exporter {
    FILE *file;
    const struct snapshot *snapshot;
    struct string_table strings;
    struct map field_names; /* from a type and a field to 1 plus the index of a string */
    bool is_first;
};

/* fprintf would take most of the export's time. */
static void print_row(struct exporter *exporter, const uint64_t *numbers, size_t count) {
    char text[NODE_FIELD_COUNT * sizeof ",18446744073709551615"];
    char *start = text + sizeof text;
    *--start = '\n';
    while (count--) {
        uint64_t rest = numbers[count];
        do
            *--start = (char)('0' + rest % 10);
        while (rest /= 10);
        *--start = ',';
    }
    start += exporter->is_first;
    exporter->is_first = false;
    fwrite_unlocked(start, 1, (size_t)(text + sizeof text - start), exporter->file);
}

static size_t position_of(const struct snapshot *snapshot, node_id node) {
    return node == snapshot_top(snapshot) ? 0 : node + (size_t)1;
}

static void print_node(struct exporter *exporter, node_id node) {
    const struct snapshot *snapshot = exporter->snapshot;
    const struct page *page = node < snapshot->object_count ? objects_page(snapshot, node) : NULL;
    const char *name = page ? page->type_name
                       : node == snapshot_top(snapshot)
                           ? name_of("%s", "")
                           : snapshot->roots.items[node - snapshot->object_count].name;
    const uint32_t *edges = &snapshot->graph.first_edges[node];
    const uint64_t row[NODE_FIELD_COUNT] = {
        page ? NODE_OBJECT : NODE_SYNTHETIC, string_index(&exporter->strings, name),
        2 * position_of(snapshot, node) + 1, page ? page->cell_size : 0, edges[1] - edges[0]};
    print_row(exporter, row, COUNT_OF(row));
}

/* The index of a string, or 0 if the edge is best known by its place among the others. */
static uint32_t name_edge(struct exporter *exporter, node_id holder, size_t edge) {
    const struct snapshot *snapshot = exporter->snapshot;
    node_id target = snapshot->graph.targets[edge];
    uint8_t field = snapshot->graph.fields[edge] & (EDGE_IS_INTERIOR - 1);
    const struct object_label *label =
        target < snapshot->object_count ? objects_label(snapshot, target) : NULL;
    if (label)
        return string_index(&exporter->strings, label->name);
    if (holder >= snapshot->object_count)
        return 0;
    const struct page *page = objects_page(snapshot, holder);
    uint32_t number = map_get(&exporter->field_names, page->type, field);
    if (!number) {
        const char *name = types_field_name(snapshot, page, field);
        number = 1 + string_index(&exporter->strings, name_of("%s", name + strspn(name, "[].")));
        map_set(&exporter->field_names, page->type, field, number);
    }
    return number - 1;
}

static void print_edges(struct exporter *exporter, node_id node) {
    const struct graph *graph = &exporter->snapshot->graph;
    for (size_t edge = graph->first_edges[node]; edge < graph->first_edges[node + 1]; edge++) {
        uint32_t name = name_edge(exporter, node, edge);
        const uint64_t row[] = {
            name ? EDGE_PROPERTY : EDGE_ELEMENT, name ? name : edge - graph->first_edges[node],
            NODE_FIELD_COUNT * position_of(exporter->snapshot, graph->targets[edge])};
        print_row(exporter, row, COUNT_OF(row));
    }
}

static void print_array(struct exporter *exporter, const char *key, size_t pass,
                        void (*print)(struct exporter *exporter, node_id node)) {
    node_id top = snapshot_top(exporter->snapshot);
    fprintf(exporter->file, "\"%s\":[", key);
    exporter->is_first = true;
    print(exporter, top);
    for (node_id node = 0; node < top && !ferror_unlocked(exporter->file); node++) {
        progress_step(STAGE_EXPORT, pass * top + node, 2 * (size_t)top);
        print(exporter, node);
    }
    fputs("],\n", exporter->file);
}

void export_v8(FILE *file, const struct snapshot *snapshot) {
    struct exporter exporter = {file, .snapshot = snapshot};
    string_index(&exporter.strings, name_of("%s", ""));
    fprintf(file,
            V8_START "{\"meta\":%s,\"node_count\":%zu,\"edge_count\":%zu,"
                     "\"trace_function_count\":0},\n",
            meta, snapshot->graph.node_count, snapshot->graph.edge_count);
    print_array(&exporter, "nodes", 0, print_node);
    print_array(&exporter, "edges", 1, print_edges);
    fputs("\"trace_function_infos\":[],\n\"trace_tree\":[],\n\"samples\":[],\n\"locations\":[],\n"
          "\"strings\":[",
          file);
    for (size_t i = 0; i < exporter.strings.names.count; i++) {
        char *text = text_printable(exporter.strings.names.items[i]);
        json_t *string = json_string(text);
        fputs(i ? ",\n" : "", file);
        json_dumpf(string, file, JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
        json_decref(string);
        free(text);
    }
    fputs("]}\n", file);
    string_table_free(&exporter.strings);
    map_free(&exporter.field_names);
}
