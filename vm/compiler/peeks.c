#include "vm/compiler/peeks.h"

#include "vm/packing/sites.h"

static bool is_read(const struct node *node) {
    return tree_is_primitive(node, "vector-ref", 2) || tree_is_primitive(node, "%record-ref", 3);
}

/* Whether it runs no other arithmetic, which might need the place of the operand before it. */
static bool is_quiet(const struct node *node) {
    for (size_t i = 0; is_read(node) && i < node->count; i++)
        if (!is_quiet(node->children[i]))
            return false;
    return is_read(node) || node->kind == NODE_CONSTANT || node->kind == NODE_LOCAL ||
           node->kind == NODE_GLOBAL;
}

/* None of these returns an operand, or blames a flonum for an error. */
static bool keeps_nothing(const struct node *node) {
    static const char *const names[] = {"+", "-", "*", "=", "<", ">", "<=", ">="};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (tree_is_primitive(node, names[i], 2))
            return true;
    return false;
}

void peeks_mark(struct node *node) {
    if (!packing.is_planned)
        return;
    if (keeps_nothing(node)) {
        node->children[0]->is_peek = is_read(node->children[0]) && is_quiet(node->children[1]);
        node->children[1]->is_peek = is_read(node->children[1]);
    }
    for (size_t i = 0; i < node->count; i++)
        peeks_mark(node->children[i]);
}
