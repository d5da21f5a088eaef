/* Large structures that could each make a long pause. A table is filled with COUNT items, most are
 * dropped, and the program goes on until the heap has been collected twice.
 *
 * Usage: structures CASE COUNT */
#include "benchmarks/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <yak.h>

enum {
    KEPT_DIVISOR = 8,
    WINDOW = 1 << 20,
    FILLER_BYTES = 200
};

struct item {
    struct item *next;
    size_t value;
};

static const yak_type *item_type, *traced_type;
static struct item **items;
static yak_ephemeron **ephemerons;
static size_t finalized;

static void trace_item(void *object, yak_visitor *visitor) {
    yak_visit(visitor, &((struct item *)object)->next);
}

static void count_finalized(void *object, void *data) {
    (void)object, (void)data;
    finalized++;
}

static struct item *plain(size_t index) {
    struct item *item = checked(yak_new(item_type));
    item->value = index;
    return item;
}

static struct item *traced(size_t index) {
    struct item *item = checked(yak_new(traced_type));
    item->value = index;
    return item;
}

static struct item *with_finalizer(size_t index) {
    struct item *item = plain(index);
    yak_set_finalizer(item, count_finalized, NULL);
    return item;
}

static struct item *as_key(size_t index) {
    struct item *item = plain(index);
    yak_store(&ephemerons[index], checked(yak_ephemeron_new(item, plain(index))));
    return item;
}

/* Each object lives long enough to be promoted. None fits the holes that the items have left. */
static void go_on(void) {
    char **window = checked(yak_new_refs(WINDOW));
    uint64_t enough = yak_get_stats().major_count + 2;
    for (size_t i = 0; i % WINDOW || yak_get_stats().major_count < enough; i++)
        yak_store(&window[i % WINDOW], checked(yak_new_bytes(FILLER_BYTES)));
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        struct item *(*make)(size_t index);
    } cases[] = {{"array", plain},
                 {"traced", traced},
                 {"finalizers", with_finalizer},
                 {"ephemerons", as_key}};
    size_t chosen = 0;
    size_t case_count = sizeof cases / sizeof *cases;
    while (argc == 3 && chosen < case_count && strcmp(argv[1], cases[chosen].name) != 0)
        chosen++;
    if (argc != 3 || chosen == case_count)
        die("usage: structures array|traced|finalizers|ephemerons COUNT");
    size_t count = parse_count("the count", argv[2], 1 << 30);
    if (yak_init(NULL) != 0)
        return EXIT_FAILURE;
    item_type =
        yak_define(&(yak_layout){.size = sizeof(struct item), .refs = YAK_REF(struct item, next)});
    traced_type = yak_define(&(yak_layout){.size = sizeof(struct item), .trace = trace_item});
    yak_root_add(&items);
    yak_root_add(&ephemerons);
    items = checked(yak_new_refs(count));
    ephemerons = checked(yak_new_refs(count));
    for (size_t i = 0; i < count; i++)
        yak_store(&items[i], cases[chosen].make(i));
    for (size_t i = 0; i < count; i++)
        if (i % KEPT_DIVISOR)
            items[i] = NULL;
    go_on();
    size_t sum = 0;
    for (size_t i = 0; i < count; i += KEPT_DIVISOR)
        sum += items[i]->value + (ephemerons[i] && yak_ephemeron_key(ephemerons[i]) == items[i]);
    printf("%zu, and %s finalized\n", sum, finalized > count / 2 ? "most" : "few");
    return 0;
}
