/* `cache`: puts packed copies in place of a vector's items, where no program could tell.
 *
 * Most of that is done earlier, by the stores that fill the vector. The originals then die young,
 * so the data is never in the heap twice. */
#include "vm/library/library.h"
#include "vm/packing/copies.h"
#include "vm/packing/sites.h"
#include "vm/packing/survey.h"

#include <limits.h>
#include <stdio.h>

enum {
    LARGEST_CHUNK = (1 << 17) - 8, /* words: a little under 1 MiB */
    LEAST_CHUNK_ITEMS = 8,
    MOST_SURVEYS = 32, /* for one vector */
    /* Items may share their parts, and only `cache` can see whether there is room for all the
     * copies. So a store packs no large item, and no middling one that shows signs of sharing. */
    SMALL_ITEM_WORDS = 8,
    LARGE_ITEM_WORDS = 64
};

/* ---- While the vector is filled ----
 * The word after a chunk's last item is a fixnum, the number of words that are left from there. Any
 * later item starts with a header, which is no fixnum. */

/* Returns a shape that fits the item, or NULL. After the first it is the same shape made wider, as
 * when an integer needs more bytes. A store that could not pack a first item does not try again. */
static const struct shape *learn_shape(struct site *site, const struct shape *shape, size_t index,
                                       value item) {
    unsigned count = LOAD_RELAXED(site->survey_count);
    if (count == UINT_MAX || (index && count >= MOST_SURVEYS))
        return NULL;
    shape = survey_take(&item, 1, site->vector, index ? shape : NULL, &(struct obstacle){""});
    STORE_RELAXED(site->survey_count, index ? count + 1 : shape ? 0 : UINT_MAX);
    if (shape)
        __atomic_store_n(&site->shape, shape, __ATOMIC_RELEASE);
    return shape;
}

/* Whether the object or one in it has lately come by in another item. */
static bool seems_shared(struct site *site, const struct shape *shape, value v) {
    value *recent = &site->recent[v / sizeof(value) % RECENT_PARTS];
    if (shape->kind < SHAPE_STRING || is_packed(v))
        return shape->kind >= SHAPE_STRING;
    bool is_shared = LOAD_RELAXED(*recent) == v && length_of(v) > SMALL_ITEM_WORDS;
    STORE_RELAXED(*recent, v);
    for (size_t i = 0; shape->kind == SHAPE_RECORD && i < shape->part_count; i++)
        is_shared |= seems_shared(site, &shape->parts[i], fields_of(v)[i + 1]);
    return is_shared;
}

/* The item before may have been taken from another vector. If its shape has an offset, it is a
 * field of an item there, and more of that item follows it. Another thread may be filling that
 * vector, so the room is claimed atomically. */
static value *take_room_after(value before, size_t words) {
    if (shape_of(before)->offset)
        return NULL;
    value *place = copies_end(before);
    value left = LOAD_RELAXED(*place);
    if (!is_fixnum(left) || (size_t)fixnum_of(left) <= words ||
        !__atomic_compare_exchange_n(place, &left, 0, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
        return NULL;
    place[words] = fixnum(fixnum_of(left) - (intptr_t)words);
    return place;
}

/* Chunks double in size, so a vector that is left partly filled wastes little. */
static value *start_chunk(value vector, size_t index, size_t words) {
    size_t items = min_size(max_size(index, LEAST_CHUNK_ITEMS), length_of(vector) - index);
    size_t size = min_size(items * words + 1, LARGEST_CHUNK);
    value *chunk = collector_new_bytes(size * sizeof(value));
    if (chunk)
        chunk[words] = fixnum((intptr_t)(size - words));
    return chunk;
}

/* Only the first filling, in order, is packed. Otherwise chunks could be left mostly dead. */
static value packed_if_it_fits(struct site *site, value vector, size_t index, value item) {
    const value *items = fields_of(vector);
    if (is_packed(item) || is_packed(items[index]) || (index && !is_packed(items[index - 1])))
        return item;
    const struct shape *shape = __atomic_load_n(&site->shape, __ATOMIC_ACQUIRE);
    size_t words = shape ? copies_measure(shape, item) : 0;
    if (!words && (shape = learn_shape(site, shape, index, item)))
        words = copies_measure(shape, item);
    if (!words || words > LARGE_ITEM_WORDS ||
        (words > SMALL_ITEM_WORDS && seems_shared(site, shape, item)))
        return item;
    value *place = index ? take_room_after(items[index - 1], words) : NULL;
    place = place ? place : start_chunk(vector, index, words);
    return place ? copies_write(shape, item, place, words) : item;
}

PRIMITIVE(pack_item) {
    value vector = arguments[0];
    size_t index = (size_t)fixnum_of(arguments[1]);
    if (!is_object(vector, TYPE_VECTOR) || !is_fixnum(arguments[1]) || index >= length_of(vector))
        return primitive_call_named("vector-set!", arguments, 3);
    set_field(vector, index,
              packed_if_it_fits(foreign_of(arguments[3]), vector, index, arguments[2]));
    return UNSPECIFIED;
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

const struct primitive cache_primitives[] = {{"cache", ".", cache_nothing},
                                             {"%cache", "..", cache_at_site},
                                             {"%pack-item!", "....", pack_item},
                                             {0}};
