/* Binary trees: one that lasts, beside many short-lived ones of each depth. It has no epochs. */
#include "benchmarks/programs/program.h"

#include <stdio.h>

enum {
    SMALLEST_DEPTH = 4
};

/* Three words, since libgc adds a byte to each object and would double one of two. */
struct node {
    struct node *left, *right;
    size_t depth;
};

static collector_type node_type;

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

static __attribute__((noinline)) size_t weigh_new_tree(size_t depth) {
    return weigh(grow(depth));
}

void run_program(int argc, char *const *argv) {
    if (argc != 2)
        die("usage: trees DEPTH");
    size_t largest = parse_count("the depth", argv[1], 30);
    node_type = collector_define(
        "node", sizeof(struct node),
        COLLECTOR_REF(struct node, left) | COLLECTOR_REF(struct node, right), IN_EPOCH);
    size_t total = weigh_new_tree(largest + 1);
    const struct node *lasting = grow(largest);
    size_t count = 1;
    for (size_t depth = 0; depth < largest; depth++)
        count *= 2;
    for (size_t depth = SMALLEST_DEPTH; depth <= largest; depth += 2, count /= 4)
        for (size_t left = count; left; left--)
            total += weigh_new_tree(depth);
    printf("the short-lived trees weigh %zu, and the lasting one %zu\n", total, weigh(lasting));
}
