#include "vm/compiler/peeks.h"

#include "vm/packing/sites.h"

static bool is_read(const struct node *node) {
    return tree_is_primitive(node, "vector-ref", 2) || tree_is_primitive(node, "%record-ref", 3);
}

/* None of these returns an operand. */
static bool keeps_nothing(const struct node *node) {
    static const char *const names[] = {"+", "-", "*", "/", "=", "<", ">", "<=", ">="};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (node->count > 1 && tree_is_primitive(node, names[i], node->count))
            return true;
    return false;
}

void peeks_mark(struct node *node) {
    if (!packing.is_planned)
        return;
    bool are_peeks = keeps_nothing(node);
    for (size_t i = 0; i < node->count; i++) {
        node->children[i]->is_peek = are_peeks && is_read(node->children[i]);
        peeks_mark(node->children[i]);
    }
}
