#include "vm/compiler/building.h"

#include "vm/packing/models.h"

#include <string.h>

struct open_loop {
    const struct variable *name;
    bool repeats_after_escape;
    struct open_loop *outer;
};

struct walk {
    const struct node *binding, *initial;
    struct open_loop *loop;
    size_t mentions;
    bool is_spoilt;
};

static bool is_about(const struct walk *walk, const struct node *node, enum node_kind local,
                     enum node_kind global) {
    return walk->binding->kind == NODE_LOCAL
               ? node->kind == local && node->variable == walk->binding->variable
               : node->kind == global && node->datum == walk->binding->datum;
}

static bool is_one_of(const char *name, const char *const *names) {
    while (name && *names && strcmp(name, *names) != 0)
        names++;
    return name && *names;
}

static bool follow(struct walk *walk, const struct node *node, bool has_escaped);

static bool follow_each(struct walk *walk, const struct node *node, size_t from, size_t to,
                        bool has_escaped) {
    for (size_t i = from; i < to; i++)
        has_escaped = follow(walk, node->children[i], has_escaped);
    return has_escaped;
}

static bool follow_loop(struct walk *walk, const struct node *node, bool has_escaped) {
    has_escaped = follow_each(walk, node, 0, node->count - 1, has_escaped);
    struct open_loop loop = {node->variable, false, walk->loop};
    walk->loop = &loop;
    bool result = follow(walk, node->children[node->count - 1], has_escaped);
    if (loop.repeats_after_escape && !has_escaped)
        result = follow(walk, node->children[node->count - 1], true);
    walk->loop = loop.outer;
    return result;
}

static bool follow_call(struct walk *walk, const struct node *node, bool has_escaped) {
    static const char *const readers[] = {"vector-ref", "vector-length", "string-ref",
                                          "string-length", NULL};
    const char *callee = tree_callee(node);
    size_t first = node->kind == NODE_CALL;
    bool changes = callee && models_changes(callee);
    if ((changes || is_one_of(callee, readers)) && first < node->count &&
        is_about(walk, node->children[first], NODE_LOCAL, NODE_GLOBAL)) {
        walk->mentions++;
        has_escaped = follow_each(walk, node, first + 1, node->count, has_escaped);
        walk->is_spoilt |= changes && has_escaped;
        return has_escaped;
    }
    has_escaped = follow_each(walk, node, 0, node->count, has_escaped);
    for (struct open_loop *loop = walk->loop; first && loop; loop = loop->outer)
        loop->repeats_after_escape |= has_escaped && node->children[0]->kind == NODE_LOCAL &&
                                      node->children[0]->variable == loop->name;
    return has_escaped;
}

/* In the order of evaluation. Returns whether the object may have escaped afterwards. */
static bool follow(struct walk *walk, const struct node *node, bool has_escaped) {
    size_t mentions = walk->mentions;
    if (is_about(walk, node, NODE_LOCAL, NODE_GLOBAL)) {
        walk->mentions++;
        return true;
    }
    if (is_about(walk, node, NODE_SET_LOCAL, NODE_SET_GLOBAL) && node->children[0] != walk->initial)
        walk->is_spoilt = true;
    switch (node->kind) {
    case NODE_LAMBDA: /* which may run at any later time */
        follow(walk, node->children[0], true);
        return has_escaped || walk->mentions > mentions;
    case NODE_IF: {
        has_escaped = follow(walk, node->children[0], has_escaped);
        bool if_true = follow(walk, node->children[1], has_escaped);
        return follow(walk, node->children[2], has_escaped) || if_true;
    }
    case NODE_LOOP:
        return follow_loop(walk, node, has_escaped);
    case NODE_CALL:
    case NODE_PRIMITIVE:
        return follow_call(walk, node, has_escaped);
    default:
        return follow_each(walk, node, 0, node->count, has_escaped);
    }
}

bool building_is_private(const struct node *binding, const struct node *initial,
                         const struct node *scope) {
    static const char *const makers[] = {
        "make-vector", "vector", "vector-copy", "list->vector", "make-string", "string-copy", NULL};
    if (!is_one_of(tree_callee(initial), makers))
        return false;
    struct walk walk = {binding, initial, NULL, 0, false};
    follow(&walk, scope, false);
    return !walk.is_spoilt;
}
