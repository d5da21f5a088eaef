#include "regions/survival.h"

#include "gc/holder.h"
#include "gc/roots.h"

enum {
    MOST_ROUTES = 128 /* with details; each kind and target has one more for the rest */
};

struct search {
    yak_visitor visitor;
    struct survival *survival;
    struct cycle *cycle;
    struct route route; /* what is known of the words that are being shown */
};

static bool is_same(const struct route *a, const struct route *b) {
    return a->kind == b->kind && a->target == b->target && a->shape == b->shape &&
           a->field == b->field && a->address == b->address;
}

static size_t find_route(const struct survival *survival, const struct route *route) {
    size_t number = 0;
    while (number < survival->routes.count && !is_same(&survival->routes.items[number], route))
        number++;
    return number;
}

/* Notes an object that the route points at directly. Without memory for that, it is marked later
 * with the rest. */
static void add_direct_object(const struct search *search, struct route route, uintptr_t value) {
    struct survival *survival = search->survival;
    struct object object = cycle_page_of(search->cycle, untagged(value))
                               ? allocator_find(untagged(value))
                               : (struct object){0};
    if (!object.page)
        return;
    size_t number = find_route(survival, &route);
    if (number == survival->routes.count && number >= MOST_ROUTES) {
        route = (struct route){.kind = route.kind, .target = route.target};
        number = find_route(survival, &route);
    }
    if (number < survival->routes.count ||
        (number < 2 * MOST_ROUTES && VECTOR_PUSH(&survival->routes, route)))
        (void)VECTOR_PUSH(&survival->direct_objects,
                          ((struct direct_object){(uintptr_t)object_start(object), number}));
}

static void search_slot(yak_visitor *visitor, word *slot) {
    const struct search *search = CONTAINER_OF(visitor, struct search, visitor);
    struct route route = search->route;
    if (route.kind == ROUTE_ROOT && roots_has_slot(slot))
        route.address = (uintptr_t)slot;
    else if (route.kind == ROUTE_ROOT)
        route.kind = ROUTE_CALLBACK;
    add_direct_object(search, route, *slot);
}

static void search_field(word *slot, void *context) {
    const struct search *search = context;
    struct route route = search->route;
    const char *object = object_start(object_at((uintptr_t)slot));
    route.field = shape_field_at(route.shape, object, (size_t)((char *)slot - object), *slot);
    add_direct_object(search, route, *slot);
}

static void search_object(struct page *page, char *object, void *context) {
    shape_visit(page->shape, object, page->cell_size, &((struct search *)context)->visitor);
}

static void search_card(word *card, void *context) {
    struct search *search = context;
    const struct page *page = page_of((uintptr_t)card);
    search->route =
        (struct route){ROUTE_FIELD, owner_join(page->owner, search->cycle->self->region->parent),
                       .shape = page->shape};
    holder_visit_slots(search->cycle, card, remembered_slots(card),
                       (struct holder_visitor){search_field, NULL, search_object}, search);
}

/* A register belongs to the innermost frame of the view. */
static READS_ANY_MEMORY void search_range(const word *begin, const word *end, void *context) {
    const struct search *search = context;
    struct route route = search->route;
    if (!route.thread)
        route.kind = ROUTE_RANGE;
    bool are_registers = route.thread && begin == route.thread->view.registers;
    for (const word *at = begin; at < end; at++) {
        const struct page *page = cycle_page_of(search->cycle, untagged(*at));
        if (page && cycle_heeds_ambiguous(search->cycle, page)) {
            route.address =
                are_registers ? route.thread->view.low : (uintptr_t)(route.thread ? at : begin);
            add_direct_object(search, route, *at);
        }
    }
}

static void search_thread(struct search *search, const struct thread *thread, enum route_kind kind,
                          const struct owner *target) {
    search->route = (struct route){.kind = ROUTE_CALLBACK, .target = target};
    roots_visit_thread(thread, (struct root_sink){.visitor = &search->visitor});
    search->route = (struct route){kind, target, .thread = thread};
    stack_each_range(thread, search_range, search);
}

void survival_find_routes(struct survival *survival, struct cycle *cycle,
                          const struct sources *sources, const struct thread *self) {
    if (!survival->samples.count || !survival->finds_routes)
        return;
    struct search search = {
        {search_slot, .visit_weakly = shape_skip_weak_slot}, survival, cycle, {0}};
    sources_each_card(sources, search_card, &search);
    cycle_next_pass(cycle);
    search_thread(&search, self, ROUTE_LOCAL_STACK, sources->region->parent);
    if (sources->is_private)
        return;
    search.route = (struct route){.kind = ROUTE_ROOT, .target = &control_space};
    roots_visit_shared((struct root_sink){&search.visitor, search_range, &search});
    FOR_EACH_THREAD (thread)
        if (thread != self)
            search_thread(&search, thread, ROUTE_REMOTE_STACK, &control_space);
}

bool survival_record(struct survival *survival, struct tracer *tracer, const struct owner *target,
                     size_t route) {
    if (!survival->samples.count)
        return false;
    tracer_drain(tracer);
    bool any = false;
    for (size_t i = 0; tracer->cycle->reached && i < survival->samples.count; i++) {
        struct sample *sample = &survival->samples.items[i];
        /* The marks of a page that has none may never have been touched, and would fault. */
        const struct page *page = cycle_page_of(tracer->cycle, sample->address);
        if (sample->target < 0 && page && page->has_marks &&
            !cycle_is_white(tracer->cycle, sample->address)) {
            sample->target = target->depth;
            sample->route = (uint16_t)route;
            any = true;
        }
    }
    return any;
}

static void follow_route(struct survival *survival, struct tracer *tracer, size_t number) {
    struct route *route = &survival->routes.items[number];
    for (const struct direct_object *each = survival->direct_objects.items;
         each < survival->direct_objects.items + survival->direct_objects.count; each++)
        if (each->route == number)
            tracer_scan_words(tracer, &each->object, &each->object + 1);
    route->has_samples =
        survival_record(survival, tracer, route->target, ROUTE_KIND_COUNT + number);
    if (route->has_samples && route->kind == ROUTE_REMOTE_STACK && route->thread)
        route->frame_count =
            backtrace_stopped(route->thread, route->address, route->frames, ROUTE_FRAMES);
}

void survival_follow_routes(struct survival *survival, struct tracer *tracer,
                            const struct owner *target) {
    for (enum route_kind kind = ROUTE_FIELD; survival->routes.count && kind < ROUTE_KIND_COUNT;
         kind++)
        for (size_t number = 0; number < survival->routes.count; number++)
            if (survival->routes.items[number].kind == kind &&
                survival->routes.items[number].target == target)
                follow_route(survival, tracer, number);
}

void survival_free(struct survival *survival) {
    VECTOR_FREE(&survival->samples);
    VECTOR_FREE(&survival->routes);
    VECTOR_FREE(&survival->direct_objects);
}
