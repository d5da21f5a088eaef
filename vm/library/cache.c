/* `cache`: puts packed copies in place of a vector's items, where no program could tell. Most of
 * that is done earlier, by the calls that gather the items: see packing/filling.h. */
#include "vm/library/library.h"
#include "vm/packing/copies.h"
#include "vm/packing/filling.h"
#include "vm/packing/survey.h"

#include <stdio.h>

/* ---- While the items are gathered ---- */

PRIMITIVE(pack_item) {
    value vector = arguments[0];
    size_t index = (size_t)fixnum_of(arguments[1]);
    if (!is_object(vector, TYPE_VECTOR) || !is_fixnum(arguments[1]) || index >= length_of(vector))
        return primitive_call_named("vector-set!", arguments, 3);
    set_field(vector, index,
              filling_for_vector(foreign_of(arguments[3]), vector, index, arguments[2]));
    return UNSPECIFIED;
}

PRIMITIVE(cons_item) {
    value rest = arguments[1];
    return cons(
        filling_for_list(foreign_of(arguments[2]), is_pair(rest) ? car(rest) : FALSE, arguments[0]),
        rest);
}

PRIMITIVE(pack_next) {
    return filling_for_list(foreign_of(arguments[2]), arguments[1], arguments[0]);
}

/* ---- At the call ---- */

static bool is_all_packed(value vector) {
    for (size_t i = 0; i < length_of(vector); i++)
        if (!is_packed(fields_of(vector)[i]))
            return false;
    return length_of(vector);
}

/* Packs the rest into one chunk, which ends with a zero. Another thread may be doing the same. */
static bool pack_rest(const struct shape *shape, value vector) {
    size_t total = 1;
    for (size_t i = 0; i < length_of(vector); i++) {
        value item = LOAD_RELAXED(fields_of(vector)[i]);
        total += is_packed(item) ? 0 : copies_measure(shape, item);
    }
    value *place = collector_new_bytes(total * sizeof(value));
    for (size_t i = 0; place && i < length_of(vector); i++) {
        value item = LOAD_RELAXED(fields_of(vector)[i]);
        if (is_packed(item))
            continue;
        size_t words = copies_measure(shape, item);
        set_field(vector, i, copies_write(shape, item, place, words));
        place += words;
    }
    return place;
}

/* Returns NULL, or why not. */
static const char *pack(const struct site *site, value vector, struct obstacle *obstacle) {
    if (!COLLECTOR_CAN_PACK)
        return "only --gc=yak packs records";
    if (!packing.is_wanted)
        return "--no-pack was given";
    if (!packing.is_planned || !site->vector)
        return "the whole program is not known";
    if (!is_object(vector, TYPE_VECTOR))
        return is_vector(vector) ? "it is packed already" : "it is no vector";
    filling_note_cached(vector);
    if (is_all_packed(vector))
        return NULL;
    const struct shape *shape =
        survey_take(fields_of(vector), length_of(vector), site->vector, NULL, obstacle);
    if (!shape)
        return obstacle->text;
    return pack_rest(shape, vector) ? NULL : "the heap has no room";
}

static void explain(const struct site *site, value vector, const char *obstacle) {
    if (obstacle) {
        fprintf(stderr, "%s:%d: cache: not packed: %s\n", site->file, site->line, obstacle);
        return;
    }
    size_t words = length_of(vector);
    for (size_t i = 0; i < length_of(vector); i++)
        words += copies_measure(shape_of(fields_of(vector)[i]), fields_of(vector)[i]);
    fprintf(stderr, "%s:%d: cache: packed %zu items, in %zu bytes\n", site->file, site->line,
            length_of(vector), words * sizeof(value));
}

PRIMITIVE(cache_at_site) {
    value vector = arguments[0];
    struct site *site = foreign_of(arguments[1]);
    struct obstacle text;
    const char *obstacle = pack(site, vector, &text);
    if (packing.explains && !__atomic_exchange_n(&site->is_explained, true, __ATOMIC_RELAXED))
        explain(site, vector, obstacle);
    return vector;
}

PRIMITIVE(cache_nothing) {
    return arguments[0];
}

const struct primitive cache_primitives[] = {
    {"cache", ".", cache_nothing},      {"%cache", "..", cache_at_site},
    {"%pack-item!", "....", pack_item}, {"%cons-item", "...", cons_item},
    {"%pack-next", "...", pack_next},   {0}};
