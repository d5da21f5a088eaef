#include "tools/logs/yak_profile.h"

#include "tools/logs/symbols.h"
#include "tools/logs/yak_json.h"
#include "tools/support/text.h"

#include <stdlib.h>
#include <string.h>

enum {
    SITE_NUMBERS = 1 << 16,
    MOST_FRAMES = 16,
    SHOWN_CALLS = 4,
    LONGEST_TEXT = 1024
};

static struct place place_of(const json_t *object) {
    double address = number_in(object, "address");
    return (struct place){text_in(object, "module"), text_in(object, "build_id"),
                          isnan(address) ? 0 : (uint64_t)address};
}

static char *valid(char *text) {
    char *checked = text_valid(text, LONGEST_TEXT);
    free(text);
    return checked;
}

static bool is_system_module(const char *path) {
    return strstr(path, "/libyak") || strstr(path, "/libc.so");
}

/* "inner (file:line) < outer (file:line)", without the collector's frames and the C library's. With
 * `ends_at_epoch`, what called the epoch's body is left out too. */
static char *name_frames(const json_t *frames, bool ends_at_epoch) {
    call_name_list calls = {0};
    for (size_t i = 0; i < min_size(json_array_size(frames), MOST_FRAMES); i++) {
        struct place place = place_of(json_array_get(frames, i));
        if (!*place.module) /* such as one of Guile's stubs */
            continue;
        if (!is_system_module(place.module))
            symbols_name_calls(place, &calls);
        else if (ends_at_epoch && calls.count && strstr(place.module, "/libyak"))
            break;
    }
    char *text = formatted("%s", "");
    for (size_t i = 0, shown = 0; i < calls.count; i++) {
        struct call_name call = calls.items[i];
        if (ends_at_epoch && strcmp(call.function, "yak_epoch_run") == 0)
            shown = SHOWN_CALLS;
        if (shown < SHOWN_CALLS && strncmp(call.function, "yak_", 4) != 0) {
            char *longer =
                formatted("%s%s%s%s%s%s", text, shown++ ? " < " : "", call.function,
                          call.line ? " (" : "", call.line ? call.line : "", call.line ? ")" : "");
            free(text);
            text = longer;
            shown = strcmp(call.function, "main") == 0 ? SHOWN_CALLS : shown;
        }
        free(call.function);
        free(call.line);
    }
    free(calls.items);
    return text;
}

static void read_site(struct site_names *sites, const json_t *event) {
    double number = number_in(event, "site");
    if (!(number < SITE_NUMBERS))
        return;
    while (sites->names.count <= (size_t)number)
        LIST_PUSH(&sites->names, NULL);
    free(sites->names.items[(size_t)number]);
    sites->names.items[(size_t)number] =
        *text_in(event, "name") ? text_valid(text_in(event, "name"), LONGEST_TEXT)
                                : valid(name_frames(json_object_get(event, "frames"), true));
}

static char *name_site(const struct site_names *sites, const json_t *event) {
    double number = number_in(event, "site");
    if (isnan(number))
        return formatted("(the whole epoch)");
    const char *name =
        number < (double)sites->names.count ? sites->names.items[(size_t)number] : NULL;
    return formatted("%s", name && *name ? name : "(unknown)");
}

static char *name_field(const json_t *event) {
    const char *type = text_in(event, "type");
    const char *within = json_is_true(json_object_get(event, "in_element")) ? "an element of " : "";
    if (*text_in(event, "field"))
        return formatted("field %s of %s%s", text_in(event, "field"), within, type);
    if (isnan(number_in(event, "offset")))
        return formatted("a field of %s", *type ? type : "an object");
    return formatted("offset %.0f of %s%s", number_in(event, "offset"), within, type);
}

static char *name_route(const json_t *event) {
    const char *route = text_in(event, "route");
    if (*text_in(event, "holder"))
        return formatted("%s", text_in(event, "holder"));
    if (strcmp(route, "field") == 0)
        return name_field(event);
    const json_t *variable = json_object_get(event, "variable");
    char *detail = variable ? symbols_name_variable(place_of(variable))
                            : name_frames(json_object_get(event, "frames"), false);
    char *text = detail && *detail
                     ? formatted("%s%s %s", route, variable ? "" : " word in", detail)
                     : formatted("%s", strcmp(route, "callback") == 0 ? "roots callback" : route);
    free(detail);
    return text;
}

static void read_escape(struct run *run, const struct site_names *sites, const json_t *event) {
    double bytes = number_in(event, "bytes");
    double depth = number_in(event, "depth");
    if (!(bytes > 0) || isnan(depth))
        return;
    struct epoch_total *epoch = run_epoch_named(run, text_in(event, "name"));
    epoch->sampled_bytes += bytes;
    site_totals_add(
        &run->escapes,
        (struct site_total){
            formatted("%s", epoch->name), name_site(sites, event), valid(name_route(event)),
            depth < 1 ? formatted("control") : formatted("depth %.0f", depth), bytes, NAN});
}

void yak_profile_read(struct run *run, struct site_names *sites, const json_t *event) {
    const char *kind = text_in(event, "event");
    if (strcmp(kind, "site") == 0)
        read_site(sites, event);
    else if (strcmp(kind, "escape") == 0)
        read_escape(run, sites, event);
    else if (strcmp(kind, "decision") == 0)
        site_totals_add(
            &run->decisions,
            (struct site_total){formatted("%s", run_epoch_named(run, text_in(event, "name"))->name),
                                name_site(sites, event),
                                text_valid(text_in(event, "action"), NAME_BYTES),
                                text_valid(text_in(event, "target"), NAME_BYTES), 1,
                                number_in(event, "escaped_percent") / 100});
}

void yak_profile_forget(struct site_names *sites) {
    for (size_t i = 0; i < sites->names.count; i++)
        free(sites->names.items[i]);
    free(sites->names.items);
}
