#include "tools/figures/sites.h"

#include "tools/support/fail.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

static int compare(const void *first, const void *second) {
    const struct site_total *a = first;
    const struct site_total *b = second;
    const int orders[] = {strcmp(a->epoch, b->epoch), strcmp(a->site, b->site),
                          strcmp(a->what, b->what)};
    for (size_t i = 0; i < COUNT_OF(orders); i++)
        if (orders[i])
            return orders[i];
    return strcmp(a->target, b->target);
}

static void free_strings(const struct site_total *total) {
    free(total->epoch);
    free(total->site);
    free(total->what);
    free(total->target);
}

static void free_total(void *total) {
    free_strings(total);
    free(total);
}

void site_totals_add(struct site_totals *totals, struct site_total total) {
    struct site_total *const *found = tfind(&total, &totals->tree, compare);
    if (!found && totals->all.count >= SITE_TOTAL_LIMIT) {
        char *epoch = formatted("%s", total.epoch);
        free_strings(&total);
        total = (struct site_total){epoch,          formatted("(others)"), formatted("-"),
                                    formatted("-"), total.amount,          total.escaped_share};
        found = tfind(&total, &totals->tree, compare);
    }
    if (found) {
        (*found)->amount += total.amount;
        (*found)->escaped_share = total.escaped_share;
        free_strings(&total);
        return;
    }
    struct site_total *added = allocate(1, sizeof *added);
    *added = total;
    if (!tsearch(added, &totals->tree, compare))
        quit(EXIT_TROUBLE, "out of memory");
    LIST_PUSH(&totals->all, added);
}

void site_totals_free(struct site_totals *totals) {
    tdestroy(totals->tree, free_total);
    free(totals->all.items);
}
