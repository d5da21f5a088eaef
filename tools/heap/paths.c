#include "tools/heap/paths.h"

#include "tools/heap/names.h"
#include "tools/heap/objects.h"
#include "tools/heap/roots.h"
#include "tools/heap/types.h"

#include <stdlib.h>
#include <string.h>

enum {
    KEPT_STEPS = 128, /* of which half are at each end */
    SHOWN_FIRST = 5,
    SHOWN_LAST = 3
};

/* A run of objects of one type. */
struct step {
    const struct page *page;
    const struct object_label *label;
    uint8_t field;
    size_t length;
    size_t distance; /* of its last object from the path's end */
};

/* The steps, from the path's end. */
struct walk {
    struct step steps[KEPT_STEPS];
    size_t count;
};

static void add_step(struct walk *walk, struct step step) {
    struct step *last = walk->count > 1 ? &walk->steps[walk->count - 1] : NULL;
    if (last && !last->label && !step.label && last->page->type_name == step.page->type_name &&
        (last->field == step.field || last->length > 1 || walk->count > SHOWN_LAST)) {
        last->field = last->field == step.field ? step.field : FIELD_NONE;
        last->length++;
        return;
    }
    if (walk->count == KEPT_STEPS) {
        memmove(&walk->steps[KEPT_STEPS / 4], &walk->steps[KEPT_STEPS / 2],
                KEPT_STEPS / 2 * sizeof step);
        walk->count -= KEPT_STEPS / 4;
    }
    walk->steps[walk->count++] = step;
}

/* A label stands for its object, and is followed only by a field that has a name. */
static const char *name_step(const struct snapshot *snapshot, const struct step *step) {
    const char *field = types_field_name(snapshot, step->page, step->field);
    if (step->label)
        return name_of("%s%s", step->label->name, *field == '.' ? field : "");
    return step->length > 1 ? name_of("%s%s (x %zu)", step->page->type_name, field, step->length)
                            : name_of("%s%s", step->page->type_name, field);
}

/* Drops the steps before the best label. Returns whether there is one. */
static bool start_at_label(struct walk *walk) {
    const struct step *best = NULL;
    for (const struct step *step = walk->steps; step < walk->steps + walk->count; step++)
        if (step->label && (!best || step->label->rank <= best->label->rank))
            best = step;
    if (best)
        walk->count = (size_t)(best - walk->steps) + 1;
    return best;
}

name_list paths_to(const struct snapshot *snapshot, const struct reach *reach, node_id node) {
    struct walk walk = {0};
    node_id held = NO_NODE;
    for (size_t distance = 0; node < snapshot->object_count; distance++) {
        struct step step = {objects_page(snapshot, node), objects_label(snapshot, node),
                            held == NO_NODE ? FIELD_NONE : reach->fields[held], 1, distance};
        add_step(&walk, step);
        if (step.label && !step.label->rank)
            break;
        held = node;
        node = reach->referrers[node];
    }
    name_list path = {0};
    if (!start_at_label(&walk))
        LIST_PUSH(&path, roots_name_word(snapshot, node, held));
    for (size_t at = walk.count; at--;) {
        if (at + SHOWN_FIRST + 1 == walk.count && at > SHOWN_LAST) {
            const struct step *next = &walk.steps[SHOWN_LAST - 1];
            LIST_PUSH(&path, name_of("(%zu more)",
                                     walk.steps[at + 1].distance - next->distance - next->length));
            at = SHOWN_LAST - 1;
        }
        LIST_PUSH(&path, name_step(snapshot, &walk.steps[at]));
    }
    return path;
}
