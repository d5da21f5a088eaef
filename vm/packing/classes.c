#include "vm/packing/classes.h"

#include "vm/memory/objects.h"

#include <stdlib.h>

struct edge {
    size_t part;
    struct class *target;
    struct edge *next;
};

struct class {
    struct class *parent; /* NULL in the one that stands for the class */
    size_t size;
    struct edge *edges;
    struct hazard hazards[HAZARD_KINDS];
    bool is_cached;
    struct class *cached_copy;
};

struct copying {
    struct class *lists, *copies;
    struct copying *next;
};

/* It is never the smaller, so it stays on top. */
static struct class unknown = {.size = SIZE_MAX / 2};
static struct copying *copyings;
static bool leaks_everything;
static struct hazard first_hazards[HAZARD_KINDS];

struct class *class_new(void) {
    struct class *objects = or_fail(calloc(1, sizeof *objects));
    objects->size = 1;
    return objects;
}

struct class *class_unknown(void) {
    return &unknown;
}

static struct class *top_of(const struct class *objects) {
    while (objects->parent)
        objects = objects->parent;
    return (struct class *)(uintptr_t)objects;
}

static struct class *find_part(const struct class *top, size_t part) {
    for (const struct edge *edge = top->edges; edge; edge = edge->next)
        if (edge->part == part)
            return edge->target;
    return top == &unknown ? &unknown : NULL;
}

struct class *class_part(struct class *whole, size_t part) {
    whole = top_of(whole);
    struct class *target = find_part(whole, part);
    if (target)
        return target;
    struct edge *edge = or_fail(malloc(sizeof *edge));
    *edge = (struct edge){part, class_new(), whole->edges};
    whole->edges = edge;
    return edge->target;
}

void class_add_hazard(struct class *objects, enum hazard_kind kind, struct hazard hazard) {
    struct hazard *own = &top_of(objects)->hazards[kind];
    if (!own->procedure)
        *own = hazard;
    if (!first_hazards[kind].procedure)
        first_hazards[kind] = hazard;
}

/* An edge of a class that has been absorbed, waiting to be joined with its heir's. */
struct debt {
    struct class *heir;
    struct edge *edges;
    struct debt *next;
};

static struct debt *absorb(struct class *a, struct class *b, struct debt *debts) {
    a = top_of(a);
    b = top_of(b);
    if (a == b)
        return debts;
    struct class *heir = a->size >= b->size ? a : b;
    struct class *absorbed = heir == a ? b : a;
    absorbed->parent = heir;
    heir->size += absorbed->size;
    heir->is_cached |= absorbed->is_cached;
    for (enum hazard_kind kind = 0; kind < HAZARD_KINDS; kind++)
        class_add_hazard(heir, kind, absorbed->hazards[kind]);
    struct debt *debt = or_fail(malloc(sizeof *debt));
    *debt = (struct debt){heir, absorbed->edges, debts};
    return debt;
}

/* With a list in place of recursion, which a long chain of parts would overflow. */
struct class *class_join(struct class *a, struct class *b) {
    for (struct debt *debts = absorb(a, b, NULL); debts;) {
        struct debt *debt = debts;
        struct edge *edge = debt->edges;
        if (edge) {
            debt->edges = edge->next;
            debts = absorb(class_part(debt->heir, edge->part), edge->target, debts);
            free(edge);
        } else {
            debts = debt->next;
            free(debt);
        }
    }
    return a;
}

const struct class *class_find_part(const struct class *whole, size_t part) {
    return whole ? find_part(top_of(whole), part) : NULL;
}

struct hazard class_hazard(const struct class *objects, enum hazard_kind kind) {
    struct hazard own = objects ? top_of(objects)->hazards[kind] : (struct hazard){0};
    return !own.procedure && leaks_everything ? first_hazards[kind] : own;
}

void class_note_cached(struct class *vectors) {
    top_of(vectors)->is_cached = true;
}

bool class_is_cached(const struct class *vectors) {
    return vectors && top_of(vectors)->is_cached;
}

void class_note_copy(struct class *lists, struct class *copies) {
    struct copying *copying = or_fail(malloc(sizeof *copying));
    *copying = (struct copying){lists, copies, copyings};
    copyings = copying;
}

/* A list's items are packed on the strength of the hazards of the vector's, so they must be one
 * class. They are not if the "vector" that `cache` is given is itself a list. The unknown class
 * takes in too many other lists. */
static bool holds_items_of(struct class *vectors, struct class *lists) {
    return lists != &unknown &&
           top_of(class_part(vectors, PART_ITEM)) == top_of(class_part(lists, PART_CAR));
}

void class_follow_copies(void) {
    for (bool has_changed = true; has_changed;) {
        has_changed = false;
        for (const struct copying *each = copyings; each; each = each->next) {
            struct class *lists = top_of(each->lists);
            struct class *copies = top_of(each->copies);
            struct class *vectors = copies->is_cached ? copies : copies->cached_copy;
            if (vectors && !lists->cached_copy && holds_items_of(vectors, lists)) {
                lists->cached_copy = vectors;
                has_changed = true;
            }
        }
    }
}

struct class *class_cached_copy(const struct class *lists) {
    return lists ? top_of(lists)->cached_copy : NULL;
}

void class_leak_everything(void) {
    leaks_everything = true;
}
