/* `cache`: packs a vector's records into pages, where no program could tell. */
#include "vm/library/library.h"
#include "vm/packing/plans.h"
#include "vm/packing/sites.h"
#include "vm/packing/survey.h"

#include <stdio.h>
#include <stdlib.h>

/* Other objects may move, so all is copied: the leaves to `leaf`, and their items to `tail`. */
struct stage {
    value *leaf, *tail;
};

static value word_of(value v) {
    return is_flonum(v) ? *(const word *)(v - TAG_FLONUM) : v;
}

static void stage_value(struct stage *stage, const struct shape *shape, value v) {
    if (shape->kind == SHAPE_RECORD) {
        for (size_t i = 0; i < shape->part_count; i++)
            stage_value(stage, &shape->parts[i], any_field(v, i + 1));
        return;
    }
    size_t length = shape->kind >= SHAPE_STRING ? any_length(v) : 0;
    *stage->leaf++ = shape->kind >= SHAPE_STRING ? (value)stage->tail : word_of(v);
    *stage->leaf++ = length;
    if (shape->kind == SHAPE_STRING)
        memcpy(stage->tail, characters_of(v), length * sizeof(uint32_t));
    for (size_t i = 0; shape->kind == SHAPE_VECTOR && i < length; i++)
        stage->tail[i] = word_of(any_field(v, i));
    stage->tail += length;
}

static bool fill(yak_container *container, const struct plan *plan, value vector,
                 size_t most_words) {
    size_t leaf_words = 2 * (plan->leaf_count + 1);
    value item = new_object(TYPE_BYTEVECTOR, (leaf_words + most_words) * sizeof(value));
    bool is_filled = true;
    for (size_t i = 0; is_filled && i < length_of(vector); i++) {
        stage_value(&(struct stage){fields_of(item), fields_of(item) + leaf_words},
                    plan->cache.parts, fields_of(vector)[i]);
        is_filled = yak_container_add(container, fields_of(item)) == 0;
    }
    return is_filled && yak_container_seal(container) == 0;
}

static value *write_entries(value *entry, const struct shape *shape, const void *record) {
    if (shape->kind >= SHAPE_VECTOR)
        *entry++ = packed_entry(shape, (uintptr_t)record / sizeof(value));
    for (size_t i = 0; shape->kind == SHAPE_RECORD && i < shape->part_count; i++)
        entry = write_entries(entry, &shape->parts[i], record);
    return entry;
}

/* The facade holds every page in memory for as long as the table lives. */
static void free_pages(void *table, void *data) {
    (void)table;
    yak_facade *facade = data;
    yak_container *container = facade->container;
    if (facade->cursor)
        yak_facade_close(facade);
    yak_container_free(container);
    free(facade);
}

/* Returns the bytes of the pages, or 0. */
static size_t pack(value *table, const struct plan *plan, value vector, size_t most_words) {
    yak_facade *facade = or_fail(calloc(1, sizeof *facade));
    yak_container *container = facade->container =
        yak_container_new(plan->schema, &(yak_container_options){.is_explicit = true});
    if (!container || yak_set_finalizer(table, free_pages, facade) != 0) {
        if (container)
            yak_container_free(container);
        free(facade);
        return 0;
    }
    if (!fill(container, plan, vector, most_words) ||
        yak_facade_open(facade, container, YAK_HOLD) != 0)
        return 0;
    *table++ = packed_entry(&plan->cache, length_of(vector));
    for (size_t i = 0; i < length_of(vector); i++) {
        const void *record = yak_facade_next(facade);
        if (!record)
            return 0;
        table = write_entries(table, plan->cache.parts, record);
    }
    return yak_container_get_stats(container).bytes;
}

static const char *obstacle_to(const struct cache_site *site, value vector) {
    if (!COLLECTOR_HAS_RECORDS)
        return "only --gc=yak has pages for records";
    if (!packing.is_wanted)
        return "--no-pack was given";
    if (!packing.is_planned || !site->vector)
        return "the whole program is not known";
    return is_object(vector, TYPE_VECTOR) ? NULL
           : is_vector(vector)            ? "it is packed already"
                                          : "it is no vector";
}

static bool should_explain(struct cache_site *site) {
    return packing.explains && !__atomic_exchange_n(&site->is_explained, true, __ATOMIC_RELAXED);
}

static value unpacked(struct cache_site *site, value vector, const char *obstacle) {
    if (should_explain(site))
        fprintf(stderr, "%s:%d: cache: not packed: %s\n", site->file, site->line, obstacle);
    return vector;
}

PRIMITIVE(cache_at_site) {
    value vector = arguments[0];
    struct cache_site *site = foreign_of(arguments[1]);
    if (obstacle_to(site, vector))
        return unpacked(site, vector, obstacle_to(site, vector));
    struct survey survey;
    if (!survey_take(&survey, vector, site->vector)) {
        survey_free_shape(&survey.cache);
        return unpacked(site, vector, survey.obstacle);
    }
    const struct plan *plan = plans_for(survey.cache);
    if (!plan)
        return unpacked(site, vector, "the program has packed too many kinds of record");
    size_t table_bytes = (1 + length_of(vector) * plan->cache.parts->entry_count) * sizeof(value);
    value *table = collector_new_bytes(table_bytes);
    size_t page_bytes = table ? pack(table, plan, vector, survey.most_words) : 0;
    if (!page_bytes)
        return unpacked(site, vector, "the heap has no room");
    if (should_explain(site))
        fprintf(stderr, "%s:%d: cache: packed %zu items, in %zu bytes\n", site->file, site->line,
                length_of(vector), page_bytes + table_bytes);
    return (value)table;
}

PRIMITIVE(cache_nothing) {
    return arguments[0];
}

const struct primitive cache_primitives[] = {
    {"cache", ".", cache_nothing}, {"%cache", "..", cache_at_site}, {0}};
