#include "tools/heap/roots.h"

#include "tools/heap/names.h"
#include "tools/heap/types.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* What tells a root from the others of its sort is an address or an index, and perhaps a thread. */
enum sort {
    SORT_VARIABLE = ROOT_KIND_COUNT,
    SORT_MODULE,
    SORT_LOCAL,
    SORT_FRAME,
    SORT_REGISTER,
    SORT_COUNT
};

struct namer {
    struct snapshot *snapshot;
    struct calls *calls;
    struct map roots, stacks;
    struct root_word *word; /* that is being placed */
};

/* Puts the word in a root. Returns that if it is new, and so has yet to be named. */
static struct named_root *join(struct namer *namer, unsigned sort, uint64_t key) {
    struct snapshot *snapshot = namer->snapshot;
    uint64_t owner = namer->word->thread * SORT_COUNT + sort;
    bool is_new = !map_get(&namer->roots, owner, key);
    if (is_new) {
        LIST_PUSH(&snapshot->roots, (struct named_root){0});
        map_set(&namer->roots, owner, key, (uint32_t)snapshot->roots.count);
    }
    namer->word->root = map_get(&namer->roots, owner, key) - 1;
    return is_new ? &snapshot->roots.items[namer->word->root] : NULL;
}

static void set_title(const struct namer *namer, struct named_root *root, const char *title) {
    root->title = title;
    root->name =
        namer->word->thread ? name_of("thread %" PRIu64 ", %s", namer->word->thread, title) : title;
}

static void join_plain(struct namer *namer, const char *title) {
    struct named_root *root = join(namer, namer->word->kind, 0);
    if (root)
        set_title(namer, root, name_of("%s", title));
}

/* ---- Variables ---- */

static bool find_variable(const struct mapping *mapping, uint64_t address,
                          struct variable *variable) {
    return mapping && symbols_find_variable(
                          (struct place){mapping->path, mapping->build_id, address - mapping->bias},
                          false, variable);
}

static void join_variable(struct namer *namer, enum sort sort, const struct variable *variable) {
    uint64_t start = namer->word->address - variable->offset;
    struct named_root *root = join(namer, sort, start);
    if (variable->size <= LARGEST_RECORD)
        namer->word->field = (uint8_t)(1 + variable->offset / sizeof(word));
    if (!root)
        return;
    char *name = symbols_demangle(variable->symbol);
    set_title(namer, root, name_of("%s %s", sort == SORT_LOCAL ? "thread-local" : "global", name));
    root->start = start;
    free(name);
}

static void place_variable(struct namer *namer) {
    const struct mapping *mapping = calls_mapping(namer->snapshot, namer->word->address);
    struct variable variable;
    if (find_variable(mapping, namer->word->address, &variable)) {
        join_variable(namer, SORT_VARIABLE, &variable);
        return;
    }
    struct named_root *root = join(namer, SORT_MODULE, mapping ? mapping->start : 0);
    if (!root)
        return;
    set_title(namer, root,
              mapping ? name_of("static data of %s", basename(mapping->path))
                      : name_of("registered variable"));
    root->start = mapping ? mapping->bias : 0;
    root->shows_address = true;
}

static bool place_if_local(struct namer *namer) {
    for (size_t i = 0; i < namer->snapshot->locals.count; i++) {
        const struct locals *locals = &namer->snapshot->locals.items[i];
        struct place place = {locals->path, locals->build_id, namer->word->address - locals->start};
        if (place.address >= locals->size)
            continue;
        struct variable variable;
        struct named_root *root = NULL;
        if (symbols_find_variable(place, true, &variable))
            join_variable(namer, SORT_LOCAL, &variable);
        else
            root = join(namer, SORT_MODULE, locals->start);
        if (root)
            set_title(namer, root, name_of("thread-local data of %s", basename(locals->path)));
        return true;
    }
    return false;
}

/* ---- Stacks ---- */

/* A word in a library's frame is most likely one that the program passed or had in a register, so
 * the program's nearest frame names it. */
static void name_frame(struct namer *namer, struct named_root *root, const struct stack *stack,
                       size_t first) {
    const char *place = namer->word->flags & ROOT_IS_REGISTER ? "register in" : "frame of";
    const struct call *best = NULL;
    for (size_t i = first; i < stack->frames.count && (!best || best->owner > OWNER_WRAPPER); i++) {
        call_list calls = calls_at(namer->calls, stack->frames.items[i].call);
        for (size_t j = 0; j < calls.count; j++)
            if (!best || (best->owner > OWNER_WRAPPER && calls.items[j].owner < best->owner)) {
                best = &calls.items[j];
                if (i > first && !(namer->word->flags & ROOT_IS_REGISTER))
                    place = "frame below";
            }
    }
    set_title(namer, root, best ? name_of("%s %s", place, best->name) : name_of("stack"));
    if (best)
        root->title = name_of("frame of %s", best->function);
}

static void place_in_thread(struct namer *namer) {
    const struct root_word *found = namer->word;
    uint32_t number = map_get(&namer->stacks, found->thread, 0);
    const struct stack *stack = number ? &namer->snapshot->stacks.items[number - 1] : NULL;
    bool is_register = found->flags & ROOT_IS_REGISTER;
    if (!is_register && place_if_local(namer))
        return;
    bool is_on_stack = stack && found->address >= stack->low && found->address < stack->high;
    size_t frame = is_on_stack || (stack && is_register) ? 0 : SIZE_MAX;
    while (is_on_stack && frame + 1 < stack->frames.count &&
           stack->frames.items[frame + 1].low <= found->address)
        frame++;
    struct named_root *root = join(namer, is_register ? SORT_REGISTER : SORT_FRAME, frame);
    if (!root)
        return;
    root->is_ambiguous = root->is_stack = true;
    if (frame == SIZE_MAX)
        set_title(namer, root, name_of("other stack or thread-specific data"));
    else
        name_frame(namer, root, stack, frame);
}

static bool is_better_word(const struct root_word *candidate, const struct root_word *other) {
    if ((candidate->flags ^ other->flags) & ROOT_IS_INTERIOR)
        return other->flags & ROOT_IS_INTERIOR;
    return candidate->thread == other->thread && candidate->address > other->address;
}

/* An address is passed down through many frames. The outermost one is taken for its owner. */
static void drop_copies_on_stacks(struct snapshot *snapshot) {
    struct map owners = {0};
    struct root_word *words = snapshot->root_words.items;
    for (uint32_t i = 0; i < snapshot->root_words.count; i++) {
        if (!snapshot->roots.items[words[i].root].is_stack)
            continue;
        uint32_t owner = map_get(&owners, words[i].object, 0);
        bool is_better = !owner || is_better_word(&words[i], &words[owner - 1]);
        if (is_better)
            map_set(&owners, words[i].object, 0, i + 1);
        if (owner)
            words[is_better ? owner - 1 : i].root = NO_NODE;
    }
    map_free(&owners);
}

/* ---- Ranges and callbacks ---- */

static void place_in_range(struct namer *namer) {
    uint64_t start = namer->word->origin;
    struct named_root *root = join(namer, ROOT_RANGE, start);
    if (!root)
        return;
    const struct mapping *mapping = calls_mapping(namer->snapshot, start);
    struct variable variable;
    char *symbol =
        find_variable(mapping, start, &variable) ? symbols_demangle(variable.symbol) : NULL;
    root->title = mapping
                      ? name_of("registered range in %s", symbol ? symbol : basename(mapping->path))
                      : name_of("registered range");
    root->name = mapping ? root->title : name_of("registered range at 0x%" PRIx64, start);
    root->is_ambiguous = true;
    free(symbol);
}

static void place_in_callback(struct namer *namer) {
    struct named_root *root = join(namer, ROOT_CALLBACK, namer->word->origin);
    if (!root)
        return;
    call_list calls = calls_at(namer->calls, namer->word->origin + 1);
    set_title(namer, root,
              calls.count ? name_of("callback %s", calls.items[calls.count - 1].function)
                          : name_of("callback"));
    root->is_ambiguous = namer->word->flags & ROOT_IS_AMBIGUOUS;
}

static void place_word(struct namer *namer) {
    static const char *const titles[ROOT_KIND_COUNT] = {
        [ROOT_PIN] = "pinned or uncollectable objects",
        [ROOT_FINALIZER] = "finalizers",
        [ROOT_COLLECTOR] = "threads' results and toggle references"};
    static void (*const placers[ROOT_KIND_COUNT])(struct namer *) = {
        [ROOT_VARIABLE] = place_variable,
        [ROOT_THREAD] = place_in_thread,
        [ROOT_RANGE] = place_in_range,
        [ROOT_CALLBACK] = place_in_callback};
    if (placers[namer->word->kind])
        placers[namer->word->kind](namer);
    else
        join_plain(namer, titles[namer->word->kind]);
}

/* ---- The graph ---- */

static void add_edges(struct snapshot *snapshot) {
    struct graph *graph = &snapshot->graph;
    const struct root_word *words = snapshot->root_words.items;
    size_t root_count = snapshot->roots.count;
    size_t most_edges = graph->edge_count + snapshot->root_words.count + root_count;
    graph->node_count = snapshot_top(snapshot) + 1;
    graph->first_edges = resize(graph->first_edges, graph->node_count + 1, sizeof(uint32_t));
    graph->targets = resize(graph->targets, most_edges, sizeof *graph->targets);
    graph->fields = resize(graph->fields, most_edges, sizeof *graph->fields);

    /* Each root's entry is first its count, then its end, and once it is filled its start. */
    uint32_t *firsts = graph->first_edges + snapshot->object_count;
    memset(firsts, 0, root_count * sizeof *firsts);
    for (size_t i = 0; i < snapshot->root_words.count; i++)
        if (words[i].root != NO_NODE)
            firsts[words[i].root]++;
    for (size_t i = 0; i < root_count; i++)
        firsts[i] = (uint32_t)(graph->edge_count += firsts[i]);
    for (size_t i = snapshot->root_words.count; i--;)
        if (words[i].root != NO_NODE) {
            uint32_t edge = --firsts[words[i].root];
            graph->targets[edge] = (node_id)words[i].object;
            graph->fields[edge] =
                words[i].field | (words[i].flags & ROOT_IS_INTERIOR ? EDGE_IS_INTERIOR : 0);
        }
    firsts[root_count] = (uint32_t)graph->edge_count;
    for (size_t i = 0; i < root_count; i++) {
        graph->targets[graph->edge_count] = (node_id)(snapshot->object_count + i);
        graph->fields[graph->edge_count++] = FIELD_NONE;
    }
    firsts[root_count + 1] = (uint32_t)graph->edge_count;
}

void roots_add(struct snapshot *snapshot, struct calls *calls) {
    struct namer namer = {snapshot, .calls = calls};
    for (uint32_t i = 0; i < snapshot->stacks.count; i++)
        map_set(&namer.stacks, snapshot->stacks.items[i].thread, 0, i + 1);
    for (size_t i = 0; i < snapshot->root_words.count; i++) {
        namer.word = &snapshot->root_words.items[i];
        place_word(&namer);
    }
    map_free(&namer.roots);
    map_free(&namer.stacks);
    drop_copies_on_stacks(snapshot);
    const char *unknown = name_of("unknown root");
    LIST_PUSH(&snapshot->roots, ((struct named_root){unknown, .title = unknown}));
    add_edges(snapshot);
}

const char *roots_name_word(const struct snapshot *snapshot, node_id root, node_id object) {
    size_t index = root - snapshot->object_count;
    const struct named_root *named = &snapshot->roots.items[index];
    for (size_t i = 0; i < snapshot->root_words.count; i++) {
        const struct root_word *found = &snapshot->root_words.items[i];
        if (found->root != index || found->object != object)
            continue;
        uint64_t offset = found->address - named->start;
        if (named->shows_address)
            return name_of("%s at 0x%" PRIx64, named->name, offset);
        return named->start && offset ? name_of("%s+%" PRIu64, named->name, offset) : named->name;
    }
    return named->name;
}
