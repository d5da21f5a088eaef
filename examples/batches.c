/* A batch job: each batch builds a list in an epoch, and only its largest item escapes.
 *
 *     cc batches.c $(pkg-config --cflags --libs yak) && ./a.out */
#include <stdio.h>
#include <stdlib.h>
#include <yak.h>

struct item {
    struct item *next;
    long value;
};

static const yak_type *item_type;
static struct item *winners;

static void run_batch(void *seed) {
    struct item *items = NULL;
    for (long i = 1; i <= 100000; i++) {
        struct item *item = yak_new(item_type);
        if (!item)
            exit(EXIT_FAILURE); /* yak has said why */
        item->value = i * *(long *)seed % 1000003;
        yak_store(&item->next, items);
        items = item;
    }
    struct item *best = items;
    for (struct item *item = items; item; item = item->next)
        if (item->value > best->value)
            best = item;
    yak_store(&best->next, winners);
    winners = best;
}

int main(void) {
    if (yak_init(NULL) != 0)
        return EXIT_FAILURE;
    item_type = yak_define(&(yak_layout){
        .name = "item", .size = sizeof(struct item), .refs = YAK_REF(struct item, next)});
    yak_root_add(&winners);

    for (long seed = 1; seed <= 100; seed++)
        yak_epoch_run("batch", run_batch, &seed);

    long total = 0;
    for (const struct item *item = winners; item; item = item->next)
        total += item->value;
    yak_stats stats = yak_get_stats();
    printf("total %ld: %llu bytes allocated, %llu escaped\n", total,
           (unsigned long long)stats.allocated_bytes, (unsigned long long)stats.escaped_bytes);
    return 0;
}
