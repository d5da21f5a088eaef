#include "regions/profile.h"

#include "base/event_log.h"
#include "base/modules.h"
#include "base/os.h"
#include "gc/pause.h"
#include "regions/sites.h"
#include "stackscan/world.h"

#include <unistd.h>

enum {
    PLACE_SIZE = 6 * MODULE_PATH_SIZE + 256,
    LINE_SIZE = (ROUTE_FRAMES + SITE_FRAMES) * PLACE_SIZE
};

/* Mapped, since an allocation may come here with little stack left. */
static bool begin_line(struct line *line, const char *event) {
    if (!line->bytes)
        *line = (struct line){os_map(LINE_SIZE), 0, LINE_SIZE};
    line->length = 0;
    if (line->bytes)
        line_add(line, "{\"event\":\"%s\"", event);
    return line->bytes;
}

static void add_place(struct line *line, uintptr_t address, bool is_first) {
    struct module_file place;
    bool is_found = modules_find(address, &place);
    line_add(line, "%s{\"address\":%zu", is_first ? "" : ",",
             (size_t)(is_found ? address - place.bias : address));
    if (is_found) {
        line_add_text(line, "module", place.path, sizeof place.path);
        line_add_string(line, "build_id", place.build_id);
    }
    line_add(line, "}");
}

static void add_frames(struct line *line, const uintptr_t *calls, size_t count) {
    line_add(line, ",\"frames\":[");
    for (size_t i = 0; i < count; i++)
        add_place(line, calls[i], !i);
    line_add(line, "]");
}

void profile_log_site(uint16_t number, const uintptr_t *calls, size_t count) {
    struct line line = {0};
    if (!begin_line(&line, "site"))
        return;
    line_add_number(&line, "site", number);
    add_frames(&line, calls, min_size(count, SITE_FRAMES));
    event_log_finish(&line);
    os_unmap(line.bytes, LINE_SIZE);
}

/* A root has no address of its own, but any of its children is a call from it. */
static void describe_site(struct line *line, uint16_t number) {
    int process = getpid();
    if (!number || LOAD_RELAXED(sites[number].described_by) == process || !begin_line(line, "site"))
        return;
    line_add_number(line, "site", number);
    uint16_t path[SITE_FRAMES];
    size_t count = 0;
    for (uint16_t at = sites[number].parent ? number : LOAD_RELAXED(sites[number].first_child);
         sites[at].parent; at = sites[at].parent)
        path[count++] = at;
    if (count && sites[path[0]].is_vm_word) {
        char name[2 * LINE_NAME_LIMIT] = "";
        sites_vm_describe(sites[path[0]].key, name, sizeof name - 1);
        line_add_text(line, "name", name, sizeof name);
    } else {
        uintptr_t calls[SITE_FRAMES];
        for (size_t i = 0; i < count; i++)
            calls[i] = sites[path[count - 1 - i]].key;
        add_frames(line, calls, count);
    }
    event_log_finish(line);
    STORE_RELAXED(sites[number].described_by, process);
}

void profile_log_decision(const char *epoch_name, const struct placement_change *decision) {
    if (!event_log_is_on())
        return;
    PRESERVE_ERRNO;
    struct line line = {0};
    describe_site(&line, decision->site);
    if (!begin_line(&line, "decision"))
        return;
    line_add_number(&line, "at_ns", events_now_ns());
    line_add_string(&line, "name", epoch_name);
    line_add_string(&line, "action", decision->action);
    if (decision->site)
        line_add_number(&line, "site", decision->site);
    if (decision->placement)
        line_add_string(&line, "target",
                        decision->placement == PLACE_PARENT ? "parent" : "control");
    line_add_number(&line, "escaped_percent", (uint64_t)(100 * decision->escaped_share + 0.5F));
    event_log_finish(&line);
    os_unmap(line.bytes, LINE_SIZE);
}

static void add_route(struct line *line, const struct route *route) {
    static const char *const kinds[] = {[ROUTE_EPHEMERON] = "ephemeron",
                                        [ROUTE_FINALIZER] = "finalizer",
                                        [ROUTE_PIN] = "pin",
                                        [ROUTE_FIELD] = "field",
                                        [ROUTE_ROOT] = "root",
                                        [ROUTE_CALLBACK] = "callback",
                                        [ROUTE_RANGE] = "range",
                                        [ROUTE_REMOTE_STACK] = "remote stack",
                                        [ROUTE_LOCAL_STACK] = "local stack"};
    line_add_string(line, "route", kinds[route->kind]);
    const struct shape *shape = route->shape;
    if (shape)
        line_add_string(line, "type", shape->name);
    if (route->field && route->field->name)
        line_add_string(line, "field", route->field->name);
    if (route->field)
        line_add_number(line, "offset", route->field->offset);
    if (route->field && shape &&
        (size_t)(route->field - shape->element.fields) < shape->element.count)
        line_add(line, ",\"in_element\":true");
    if (route->address && (route->kind == ROUTE_ROOT || route->kind == ROUTE_RANGE)) {
        line_add(line, ",\"variable\":");
        add_place(line, route->address, true);
    }
    for (size_t i = 0; i < route->frame_count; i++) {
        line_add(line, "%s", i ? "" : ",\"frames\":[");
        add_place(line, route->frames[i].ip, !i);
        line_add(line, "%s", i + 1 < route->frame_count ? "" : "]");
    }
}

static bool begin_escape(struct line *line, const yak_event *event, const struct sample *sum,
                         const struct route *route) {
    if (!begin_line(line, "escape"))
        return false;
    line_add_string(line, "name", event->name);
    line_add_number(line, "site", sum->site);
    line_add_number(line, "bytes", sum->bytes);
    line_add_number(line, "depth", (uint64_t)sum->target);
    add_route(line, route);
    return true;
}

void profile_log_escape(const yak_event *event, const struct sample *sum, const struct route *route,
                        const char *holder) {
    struct line line = {0};
    if (!begin_escape(&line, event, sum, route))
        return;
    if (*holder)
        line_add_string(&line, "holder", holder);
    event_log_finish(&line);
    os_unmap(line.bytes, LINE_SIZE);
}

static void log_escape(struct thread *self, struct line *line, const yak_event *event,
                       struct survival *survival, const struct sample *sum) {
    struct route kind_only = {.kind = sum->route};
    struct route *route = sum->route < ROUTE_KIND_COUNT
                              ? &kind_only
                              : &survival->routes.items[sum->route - ROUTE_KIND_COUNT];
    if (route->kind == ROUTE_LOCAL_STACK && route->address && !route->frame_count)
        route->frame_count = backtrace_own(self, route->address, route->frames, ROUTE_FRAMES);
    describe_site(line, sum->site);
    if (begin_escape(line, event, sum, route))
        event_log_finish(line);
}

/* Adds each escaped sample to the first with its site, route and target, and forgets it. */
static void sum_samples(sample_vector *samples) {
    struct word_map firsts = {0};
    for (size_t i = 0; i < samples->count; i++) {
        struct sample *sample = &samples->items[i];
        uintptr_t key =
            (uintptr_t)(sample->target + 1) << 32 | (uintptr_t)sample->site << 16 | sample->route;
        struct word_map_entry *first = sample->target < 0 ? NULL : word_map_insert(&firsts, key);
        if (first && first->value) {
            ((struct sample *)first->value)->bytes += sample->bytes;
            sample->target = -1;
        } else if (first) {
            first->value = (uintptr_t)sample;
        }
    }
    metadata_free(firsts.entries, firsts.capacity * sizeof *firsts.entries);
}

void profile_log_escapes(struct thread *self, const yak_event *event, struct survival *survival) {
    sample_vector *samples = &survival->samples;
    if (!survival->finds_routes || !samples->count)
        return;
    PRESERVE_ERRNO;
    no_pause_enter(self);
    sum_samples(samples);
    no_pause_leave(self);
    struct line line = {0};
    for (size_t i = 0; i < samples->count; i++)
        if (samples->items[i].target >= 0)
            log_escape(self, &line, event, survival, &samples->items[i]);
    os_unmap(line.bytes, LINE_SIZE);
}
