#include "runtime-glue/libgc/escapes.h"

#include "base/event_log.h"
#include "base/options.h"
#include "regions/profile.h"
#include "runtime-glue/libgc/liveness.h"
#include "snapshot/backtraces.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    MOST_ROUTES = 128, /* with details; each kind has one more for the rest */
    HOLDER_SIZE = 96,
    SITE_SHIFT = 16
};

struct found_route {
    struct route route; /* a field's `address` is that of a named holder, or else a holder's size */
    char holder[HOLDER_SIZE];
};

static struct {
    bool is_on;
    yak_visitor inner, outer; /* for the objects in the region, and for the others */
    struct cycle *cycle;
    struct found_route current; /* of the word that is being followed */
    VECTOR(struct object) unscanned;
    VECTOR(struct found_route) routes;
    struct word_map bytes; /* by site and route */
    uint64_t logged_sites[(1 << SITE_SHIFT) / 64];
    pid_t logging_process; /* the child of a fork has a log of its own */
} search;

#define FOR_EACH_SURVIVOR(index, page)                                                             \
    for (size_t index = 0; (index) < (page)->cell_count; (index)++)                                \
        if (page_is_allocated(page, index) &&                                                      \
            !cycle_is_white(search.cycle, (uintptr_t)page_cell(page, index)))

static bool is_in_region(const struct page *page) {
    return page->cycle && page->next_owner;
}

/* ---- Blaming ---- */

static size_t number_of(const struct route *route) {
    size_t number = 0;
    while (number < search.routes.count &&
           (search.routes.items[number].route.kind != route->kind ||
            search.routes.items[number].route.shape != route->shape ||
            search.routes.items[number].route.address != route->address))
        number++;
    return number;
}

static void describe(struct found_route *found) {
    struct route *route = &found->route;
    if (route->shape) {
        snprintf(found->holder, sizeof found->holder, "%s object of %zu bytes", route->shape->name,
                 (size_t)route->address);
    } else if (route->thread) {
        route->frame_count =
            backtrace_stopped(route->thread, route->address, route->frames, ROUTE_FRAMES);
    }
}

static void blame(struct object sample) {
    struct found_route found = search.current;
    if (number_of(&found.route) >= MOST_ROUTES)
        found = (struct found_route){.route.kind = found.route.kind};
    size_t number = number_of(&found.route);
    if (number == search.routes.count) {
        describe(&found);
        if (!VECTOR_PUSH(&search.routes, found))
            return;
    }
    struct word_map_entry *entry =
        word_map_insert(&search.bytes, number << SITE_SHIFT | attributes_backtrace(sample));
    if (entry)
        entry->value += max_size(options.sample_interval, sample.page->cell_size);
}

/* Nothing moves in the drop-in, so the pinned bits can tell which objects have been met. */
static void meet(struct object object) {
    if (!object.page || !is_in_region(object.page) || !page_is_marked(object.page, object.index) ||
        bit_test(cycle_open_pinned(object.page), object.index))
        return;
    bit_set(cycle_open_pinned(object.page), object.index);
    if (attributes_backtrace(object))
        blame(object);
    (void)VECTOR_PUSH(&search.unscanned, object);
}

static READS_ANY_MEMORY struct object target_of(const word *slot) {
    struct object object =
        cycle_page_of(search.cycle, *slot) ? heap_find(*slot) : (struct object){0};
    return object.page && heap_counts_offset(*slot - (uintptr_t)object_start(object))
               ? object
               : (struct object){0};
}

static void meet_target(yak_visitor *visitor, word *slot) {
    (void)visitor;
    meet(target_of(slot));
}

static void follow(struct object first) {
    meet(first);
    while (search.unscanned.count) {
        struct object object = search.unscanned.items[--search.unscanned.count];
        shape_visit(object.page->shape, object_start(object), object.page->cell_size,
                    &search.inner);
    }
}

/* ---- The words that point into the region ---- */

static void follow_field(yak_visitor *visitor, word *slot) {
    (void)visitor;
    follow(target_of(slot));
}

static void follow_root(struct root_finder *finder, const struct root *root) {
    (void)finder;
    static const enum route_kind kinds[ROOT_KIND_COUNT] = {
        [ROOT_VARIABLE] = ROUTE_ROOT,     [ROOT_THREAD] = ROUTE_REMOTE_STACK,
        [ROOT_RANGE] = ROUTE_RANGE,       [ROOT_CALLBACK] = ROUTE_CALLBACK,
        [ROOT_PIN] = ROUTE_PIN,           [ROOT_FINALIZER] = ROUTE_FINALIZER,
        [ROOT_COLLECTOR] = ROUTE_CALLBACK};
    search.current.route = (struct route){kinds[root->kind], .thread = root->thread};
    if (root->kind == ROOT_VARIABLE || root->kind == ROOT_RANGE)
        search.current.route.address = root->origin ? root->origin : root->address;
    if (root->thread) {
        search.current.route.address =
            stack_contains(root->thread, root->address) ? root->address : root->thread->view.low;
        search.current.route.kind =
            root->thread == this_thread ? ROUTE_LOCAL_STACK : ROUTE_REMOTE_STACK;
    }
    follow(root->object);
}

static void follow_named(yak_visitor *visitor, uintptr_t address, const char *kind,
                         const char *name) {
    struct object holder = heap_find(address);
    if (!holder.page || is_in_region(holder.page))
        return;
    search.current.route = (struct route){ROUTE_FIELD, .address = address};
    snprintf(search.current.holder, HOLDER_SIZE, "%s %s", kind, name);
    shape_visit(holder.page->shape, object_start(holder), holder.page->cell_size, visitor);
    *search.current.holder = '\0';
}

static void search_objects(bool only_named) {
    for (const struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++) {
        if (!page->owner || is_in_region(page) || page->shape->kind == SHAPE_OPAQUE ||
            (only_named && !page->shape->label))
            continue;
        search.current.route =
            (struct route){ROUTE_FIELD, .shape = page->shape, .address = page->cell_size};
        FOR_EACH_SURVIVOR (index, page) {
            if (only_named)
                page->shape->label(page_cell(page, index), &search.outer);
            else
                shape_visit(page->shape, page_cell(page, index), page->cell_size, &search.outer);
        }
    }
}

/* Returns whether there is any that has not been met, and with `meets` blames the current route. */
static bool find_samples(bool meets) {
    bool has_any = false;
    FOR_EACH_PAGE (page, &search.cycle->condemned)
        if (is_in_region(page) && page->attributes[ATTRIBUTE_BACKTRACE])
            FOR_EACH_SURVIVOR (index, page) {
                struct object object = {page, index};
                has_any |=
                    attributes_backtrace(object) && !bit_test(cycle_open_pinned(page), index);
                if (meets && attributes_backtrace(object))
                    follow(object);
            }
    return has_any;
}

/* ---- Around a collection ---- */

void escapes_begin(const struct collection *collection) {
    search.is_on = collection->outcome.ends_epoch && options.profile && event_log_is_on();
    if (search.is_on)
        backtrace_lock();
}

/* The roots callback has run once in this pause, and may not again. So it gets the blame for what
 * nothing else leads to. */
void escapes_find(struct cycle *cycle) {
    search.cycle = cycle;
    if (!search.is_on || cycle->is_abandoned || !find_samples(false))
        return;
    search.inner = (yak_visitor){.visit = meet_target};
    search.outer = (yak_visitor){follow_field, .label = follow_named};
    search_objects(true);
    if (find_samples(false))
        search_objects(false);
    if (find_samples(false))
        liveness_find_roots(&(struct root_finder){.found = follow_root, .skips_callback = true});
    search.current.route = (struct route){.kind = ROUTE_CALLBACK};
    find_samples(true);
}

void escapes_log(const yak_event *event) {
    if (!search.is_on)
        return;
    backtrace_unlock();
    if (search.logging_process != getpid())
        memset(search.logged_sites, 0, sizeof search.logged_sites);
    search.logging_process = getpid();
    for (size_t i = 0; i < search.bytes.capacity; i++) {
        struct word_map_entry entry = search.bytes.entries[i];
        if (!entry.key)
            continue;
        struct sample sum = {.bytes = entry.value, .site = (uint16_t)entry.key};
        const struct backtrace *backtrace = backtraces_get(sum.site);
        const struct found_route *found = &search.routes.items[entry.key >> SITE_SHIFT];
        if (!bit_test(search.logged_sites, sum.site))
            profile_log_site(sum.site, backtrace->calls, backtrace->count);
        bit_set(search.logged_sites, sum.site);
        profile_log_escape(event, &sum, &found->route, found->holder);
    }
    word_map_clear(&search.bytes);
    VECTOR_FREE(&search.routes);
    VECTOR_FREE(&search.unscanned);
}
