#include "vm/packing/sites.h"

#include "vm/data/tables.h"

#include <stdlib.h>

struct packing packing;

struct site *sites_for(value form, const char *file, int line) {
    static value sites;
    if (!sites)
        sites = pinned(table_new());
    value entry = table_find(sites, BY_EQV, form);
    if (entry != FALSE)
        return foreign_of(cdr(entry));
    struct site *site = or_fail(malloc(sizeof *site));
    *site = (struct site){.file = file, .line = line};
    table_set(sites, BY_EQV, form, foreign(site));
    return site;
}

bool sites_should_pack(struct site *site) {
    if (!packing.is_planned)
        return false;
    if (!site->vector)
        site->vector = class_cached_copy(site->list);
    if (!site->sample && class_is_cached(site->vector))
        site->sample = pinned(new_box(FALSE));
    return site->sample;
}
