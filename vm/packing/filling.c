#include "vm/packing/filling.h"

#include "vm/packing/copies.h"
#include "vm/packing/survey.h"

#include <limits.h>

enum {
    LARGEST_CHUNK = (1 << 17) - 8,      /* words: a little under 1 MiB */
    LARGEST_LIST_CHUNK = (1 << 10) - 2, /* under 8 KiB, since the list may end at any item */
    LEAST_CHUNK_ITEMS = 8,
    LEAST_LIST_CHUNK_ITEMS = 2,
    LIST_CHUNK_DIVISOR = 4, /* of the items so far, which bounds what the last chunk wastes */
    RECENT_PARTS = 251,
    MOST_SURVEYS = 32, /* for one vector */
    /* Items may share their parts, and only `cache` can see whether there is room for all the
     * copies. So no large item is packed here, and no middling one that shows signs of sharing. */
    SMALL_ITEM_WORDS = 8,
    LARGE_ITEM_WORDS = 64
};

/* ---- Shapes ---- */

/* Returns a shape that fits the item, or NULL. After the first it is the same shape made wider, as
 * when an integer needs more bytes. A call that could not pack a first item does not try again. */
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
static bool seems_shared(const struct shape *shape, value v) {
    static value parts[RECENT_PARTS]; /* only compared, so the objects may be dead */
    value *recent = &parts[v / sizeof(value) % RECENT_PARTS];
    if (shape->kind < SHAPE_STRING || is_packed(v))
        return shape->kind >= SHAPE_STRING;
    bool is_shared = LOAD_RELAXED(*recent) == v && length_of(v) > SMALL_ITEM_WORDS;
    STORE_RELAXED(*recent, v);
    for (size_t i = 0; shape->kind == SHAPE_RECORD && i < shape->part_count; i++)
        is_shared |= seems_shared(&shape->parts[i], fields_of(v)[i + 1]);
    return is_shared;
}

struct copy {
    const struct shape *shape;
    size_t words; /* 0 if the item is to be left as it is */
};

static struct copy plan_copy(struct site *site, bool is_first, value item) {
    const struct shape *shape = __atomic_load_n(&site->shape, __ATOMIC_ACQUIRE);
    size_t words = shape ? copies_measure(shape, item) : 0;
    if (!words && (shape = learn_shape(site, shape, is_first, item)))
        words = copies_measure(shape, item);
    bool is_left =
        words > LARGE_ITEM_WORDS || (words > SMALL_ITEM_WORDS && seems_shared(shape, item));
    return (struct copy){shape, is_left ? 0 : words};
}

/* ---- Chunks ----
 * The word after a chunk's last item is its trailer. That is a fixnum with the number of words that
 * are left from there, and above those bits the number of items so far in the vector or list. Any
 * later item starts with a header, which is no fixnum. */

enum {
    ROOM_BITS = 17
};

_Static_assert(LARGEST_CHUNK < 1 << ROOM_BITS, "a trailer can count the words of any chunk");

struct trailer {
    value *place;
    size_t room, count; /* both 0 if the item is not the last in its chunk */
};

static value trailer_word(size_t room, size_t count) {
    return fixnum((intptr_t)(count << ROOM_BITS | room));
}

/* The item may have been taken from another vector. If its shape has an offset, it is a field of an
 * item there, and more of that item follows it. */
static struct trailer trailer_after(value packed) {
    if (shape_of(packed)->offset)
        return (struct trailer){0};
    value *place = copies_end(packed);
    value contents = LOAD_RELAXED(*place);
    size_t number = is_fixnum(contents) ? (size_t)fixnum_of(contents) : 0;
    return (struct trailer){place, number % (1 << ROOM_BITS), number >> ROOM_BITS};
}

/* Another thread may be adding to the same chunk, so the room is claimed atomically. */
static bool claim_room(struct trailer trailer, size_t words) {
    return trailer.room > words &&
           __atomic_compare_exchange_n(trailer.place,
                                       &(value){trailer_word(trailer.room, trailer.count)}, 0,
                                       false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

/* Writes the copy over the trailer, or else at the start of a new chunk of `chunk_words`. */
static value append(struct trailer trailer, size_t chunk_words, struct copy copy, value item) {
    if (!claim_room(trailer, copy.words)) {
        trailer.place = collector_new_bytes(chunk_words * sizeof(value));
        trailer.room = chunk_words;
    }
    if (!trailer.place)
        return item;
    STORE_RELAXED(trailer.place[copy.words],
                  trailer_word(trailer.room - copy.words, trailer.count + 1));
    return copies_write(copy.shape, item, trailer.place, copy.words);
}

/* Only the first filling, in order, is packed. Otherwise chunks could be left mostly dead. They
 * double in size, so a vector that is left partly filled wastes little. */
value filling_for_vector(struct site *site, value vector, size_t index, value item) {
    const value *items = fields_of(vector);
    if (is_packed(item) || is_packed(items[index]) || (index && !is_packed(items[index - 1])))
        return item;
    struct copy copy = plan_copy(site, !index, item);
    if (!copy.words)
        return item;
    size_t count = min_size(max_size(index, LEAST_CHUNK_ITEMS), length_of(vector) - index);
    return append(index ? trailer_after(items[index - 1]) : (struct trailer){0},
                  min_size(count * copy.words + 1, LARGEST_CHUNK), copy, item);
}

/* A list that branches off from another finds no trailer, and starts again with small chunks. */
value filling_for_list(struct site *site, value before, value item) {
    if (is_packed(item) || (before != UNDEFINED && !is_packed(before)))
        return item;
    struct trailer trailer = before == UNDEFINED ? (struct trailer){0} : trailer_after(before);
    struct copy copy = plan_copy(site, before == UNDEFINED, item);
    if (!copy.words)
        return item;
    size_t count = max_size(trailer.count / LIST_CHUNK_DIVISOR, LEAST_LIST_CHUNK_ITEMS);
    return append(trailer, min_size(count * copy.words + 1, LARGEST_LIST_CHUNK), copy, item);
}
