/* Packs a million clicks into pages, and adds up each visitor's time in a shuffle buffer. */
#include <stdio.h>
#include <stdlib.h>
#include <yak_records.h>

struct click {
    const char *visitor;
    long seconds;
};

/* The same as a record. */
struct packed_click {
    yak_span visitor;
    long seconds;
};

static const yak_member click_members[] = {{YAK_STRING(struct click, visitor), .init_only = true},
                                           {YAK_NUMBER(struct click, seconds)}};

static void add_seconds(void *into, const void *from) {
    ((struct packed_click *)into)->seconds += ((const struct packed_click *)from)->seconds;
}

/* yak has printed the cause. */
static void check(int result) {
    if (result != 0)
        exit(EXIT_FAILURE);
}

int main(void) {
    static const char *const visitors[] = {"north", "east", "south", "west"};
    check(yak_init(NULL));
    const yak_schema *clicks =
        yak_schema_define(&(yak_struct){.name = "click", YAK_MEMBERS(click_members)});
    yak_container *cache = yak_container_new(clicks, NULL);
    for (long i = 0; i < 1000000; i++)
        check(yak_container_add(cache, &(struct click){visitors[i % 4], i % 60}));
    check(yak_container_seal(cache));

    yak_container *totals = yak_container_new(
        clicks, &(yak_container_options){.key = "visitor", .combine = add_seconds});
    yak_facade facade;
    check(yak_facade_open(&facade, cache, YAK_READ));
    for (const struct packed_click *click; (click = yak_facade_next(&facade));)
        if (click->seconds >= 30)
            check(yak_container_add(
                totals, &(struct click){yak_span_data(&click->visitor), click->seconds}));
    check(yak_facade_close(&facade));
    check(yak_container_seal(totals));

    check(yak_facade_open(&facade, totals, YAK_READ));
    for (const struct packed_click *total; (total = yak_facade_next(&facade));)
        printf("%s %ld\n", (const char *)yak_span_data(&total->visitor), total->seconds);
    check(yak_facade_close(&facade));
    return 0;
}
