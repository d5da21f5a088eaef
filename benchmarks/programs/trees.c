/* Binary trees: one that lasts, beside many short-lived ones of each depth. It has no epochs. */
#include "benchmarks/frameworks/program.h"

enum {
    SMALLEST_DEPTH = 4
};

/* Three words, since libgc adds a byte to each object and would double one of two. */
struct node {
    struct node *left, *right;
    size_t depth;
};

static collector_type node_type;
static size_t largest;

static struct node *grow(size_t depth) {
    struct node *node = collector_new(node_type);
    node->depth = depth;
    if (depth) {
        collector_store(&node->left, grow(depth - 1));
        collector_store(&node->right, grow(depth - 1));
    }
    return node;
}

static size_t weigh(const struct node *node) {
    return node->depth + 1 + (node->left ? weigh(node->left) + weigh(node->right) : 0);
}

static NOINLINE size_t weigh_new_tree(size_t depth) {
    return weigh(grow(depth));
}

static void weigh_short_lived_trees(void) {
    size_t total = 0;
    for (size_t depth = SMALLEST_DEPTH; depth <= largest; depth += 2)
        for (size_t i = own_number; i < (size_t)1 << (largest - depth + SMALLEST_DEPTH);
             i += thread_total)
            total += weigh_new_tree(depth);
    emit_format("%zu", total);
}

PROGRAM(trees) {
    largest = parse_count("the depth", input, 30);
    node_type =
        collector_define("node", sizeof(struct node),
                         COLLECTOR_REF(struct node, left) | COLLECTOR_REF(struct node, right));
    emit_format("%zu", weigh_new_tree(largest + 1));
    const struct node *lasting = grow(largest);
    run_on_threads(weigh_short_lived_trees);
    emit_format("%zu", weigh(lasting));
}
