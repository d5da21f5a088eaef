#include "tools/heap/sites.h"

#include "tools/heap/names.h"

#include <stdlib.h>
#include <string.h>

static bool is_program(const struct sites *sites, const struct call *call) {
    return call->owner == OWNER_PROGRAM && call->name != sites->wrapper;
}

/* Names calls only until `wanted` of them are the program's, since each takes time. */
static call_list unfold(struct sites *sites, enum side side, uint32_t backtrace, size_t wanted) {
    const struct call_stack *stack = &sites->calls[side].snapshot->backtraces.items[backtrace];
    call_list all = {0};
    for (size_t i = 0, found = 0; i < stack->calls.count && found < wanted; i++) {
        call_list calls = calls_at(&sites->calls[side], stack->calls.items[i]);
        for (size_t j = 0; j < calls.count; j++) {
            /* What called main is the C library's start, though it lies in the program's file. */
            if (strcmp(calls.items[j].function, "_start") == 0)
                continue;
            LIST_PUSH(&all, calls.items[j]);
            found += is_program(sites, &calls.items[j]);
        }
    }
    if (!all.count) {
        const char *name = *stack->name ? stack->name : name_of("(unknown)");
        LIST_PUSH(&all, ((struct call){name, name_of("%s", ""), name, 0,
                                       *stack->name ? OWNER_PROGRAM : OWNER_SYSTEM}));
    }
    return all;
}

/* With no call of the program's, the nearest to being one has to do. */
static size_t index_of_site(const struct sites *sites, call_list calls) {
    size_t best = 0;
    for (size_t i = 0; i < calls.count; i++) {
        if (is_program(sites, &calls.items[i]))
            return i;
        if (calls.items[i].owner < calls.items[best].owner)
            best = i;
    }
    return best;
}

/* Returns whether the site is the program's own. */
static bool find_site(struct sites *sites, enum side side, uint32_t backtrace, struct site *site) {
    call_list calls = unfold(sites, side, backtrace, SITE_CALLS);
    size_t first = index_of_site(sites, calls);
    bool is_own = is_program(sites, &calls.items[first]);
    *site = (struct site){{calls.items[first].name}};
    for (size_t i = first + 1, count = 1; i < calls.count && count < SITE_CALLS; i++)
        if (is_own ? is_program(sites, &calls.items[i]) : calls.items[i].owner != OWNER_COLLECTOR)
            site->calls[count++] = calls.items[i].name;
    free(calls.items);
    return is_own;
}

/* A line that does all of a program's allocation, for several callers, tells nothing. Backtraces
 * whose objects have died count too. */
void sites_find_wrapper(struct sites *sites) {
    struct site first = {0};
    bool has_several_callers = false;
    for (enum side side = 0; side < SIDE_COUNT; side++) {
        const struct snapshot *snapshot = sites->calls[side].snapshot;
        for (uint32_t i = 0; snapshot && i < snapshot->backtraces.count; i++) {
            struct site site;
            if (!find_site(sites, side, i, &site))
                continue;
            if (!first.calls[0])
                first = site;
            if (site.calls[0] != first.calls[0] || !site.calls[1])
                return;
            has_several_callers |= site.calls[1] != first.calls[1];
        }
    }
    sites->wrapper = has_several_callers ? first.calls[0] : NULL;
}

struct site sites_of(struct sites *sites, enum side side, uint32_t backtrace) {
    struct site site;
    find_site(sites, side, backtrace, &site);
    return site;
}

call_list sites_backtrace(struct sites *sites, enum side side, uint32_t backtrace) {
    call_list calls = unfold(sites, side, backtrace, SIZE_MAX);
    size_t first = index_of_site(sites, calls);
    calls.count -= first;
    for (size_t i = 0; i < calls.count; i++)
        calls.items[i] = calls.items[first + i];
    return calls;
}
