#include "vm/packing/filling.h"

#include "vm/packing/copies.h"
#include "vm/packing/survey.h"

#include <limits.h>

enum {
    LARGEST_CHUNK = (1 << 17) - 8, /* words: a little under 1 MiB */
    LIST_CHUNK = (1 << 10) - 2,    /* under 8 KiB, since the list may end at any item */
    LEAST_CHUNK_ITEMS = 8,
    SHORT_LIST_ITEMS = 2048,
    MOST_SURVEYS = 32,       /* for one vector or list */
    MOST_UNCACHED = 1 << 14, /* items: see Note [Uncached items] */
    /* Items may share their parts, and only `cache` can see whether there is room for all the
     * copies. So no large item is packed here, and no middling one once some are seen to share. */
    SMALL_ITEM_WORDS = 8,
    LARGE_ITEM_WORDS = 64
};

/* ---- Shapes ---- */

/* Returns a shape that fits the item, or NULL. After the first it is the same shape made wider, as
 * when an integer needs more bytes. A site that could not pack a first item does not try again. */
static const struct shape *learn_shape(struct site *site, const struct shape *shape, bool is_first,
                                       value item) {
    unsigned count = LOAD_RELAXED(site->survey_count);
    if (count == UINT_MAX || (!is_first && count >= MOST_SURVEYS))
        return NULL;
    shape = survey_take(&item, 1, site->vector, is_first ? NULL : shape, &(struct obstacle){""});
    STORE_RELAXED(site->survey_count, !is_first ? count + 1 : shape ? 0 : UINT_MAX);
    if (shape)
        __atomic_store_n(&site->shape, shape, __ATOMIC_RELEASE);
    return shape;
}

/* Whether `v`, which has the shape, has a large part that `other` has in the same place. A part
 * that is packed already belongs to some other item. */
static bool shares_with(const struct shape *shape, value v, value other) {
    if (shape->kind < SHAPE_STRING || is_packed(v))
        return shape->kind >= SHAPE_STRING;
    bool is_record = shape->kind == SHAPE_RECORD;
    bool is_shared =
        v == other && (is_record ? copies_measure(shape, v) : length_of(v)) > SMALL_ITEM_WORDS;
    bool is_alike = is_object(other, TYPE_RECORD) && fields_of(other)[0] == shape->type;
    for (size_t i = 1; is_record && i <= shape->part_count; i++)
        is_shared |= shares_with(&shape->parts[i - 1], fields_of(v)[i],
                                 is_alike ? fields_of(other)[i] : FALSE);
    return is_shared;
}

/* Each item is compared with a sample, which is taken anew whenever their number has doubled, as in
 * Brent's search for a cycle. So if items draw on n parts, that shows after a small multiple of n.
 */
static bool items_share(struct site *site, const struct shape *shape, value item) {
    if (LOAD_RELAXED(site->is_sharing) ||
        shares_with(shape, item, LOAD_RELAXED(fields_of(site->sample)[0]))) {
        STORE_RELAXED(site->is_sharing, true);
        return true;
    }
    size_t count = LOAD_RELAXED(site->compared_count) + 1;
    STORE_RELAXED(site->compared_count, count);
    if (!(count & (count - 1)))
        set_field(site->sample, 0, item);
    return false;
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
        words > LARGE_ITEM_WORDS || (words > SMALL_ITEM_WORDS && items_share(site, shape, item));
    return (struct copy){shape, is_left ? 0 : words};
}

/* ---- Chunks ----
 * The word after a chunk's last item is its trailer, a fixnum. Its low bits count the words that
 * are left from there. The others count the items that this chunk, and those before it in the
 * vector or list, were made for. Any later item starts with a header, which is no fixnum.
 *
 * Note [Uncached items]. The analysis only finds that items may reach `cache`. If the program
 * instead keeps a few of them, those hold whole chunks. So items count as uncached from the making
 * of their chunk until `cache` is given them, and no vector or list starts to be packed while there
 * are many. */

enum {
    ROOM_BITS = 17
};

_Static_assert(LARGEST_CHUNK < 1 << ROOM_BITS, "a trailer can count the words of any chunk");

static size_t uncached_count;

struct trailer {
    value *place;
    size_t room, count; /* both 0 if there is no trailer */
};

static value trailer_word(size_t room, size_t count) {
    return fixnum((intptr_t)(count << ROOM_BITS | room));
}

/* The item may have been taken from another vector. If its shape has an offset, it is a field of an
 * item there, and more of that item follows it. */
static struct trailer trailer_after(value item) {
    if (!is_packed(item) || shape_of(item)->offset)
        return (struct trailer){0};
    value *place = copies_end(item);
    value contents = LOAD_RELAXED(*place);
    size_t number = is_fixnum(contents) ? (size_t)fixnum_of(contents) : 0;
    return (struct trailer){place, number % (1 << ROOM_BITS), number >> ROOM_BITS};
}

/* Another thread may have found the same trailer, and only one of them may use it. */
static bool claim(struct trailer trailer) {
    return __atomic_compare_exchange_n(trailer.place,
                                       &(value){trailer_word(trailer.room, trailer.count)}, 0,
                                       false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

/* Writes the copy over the trailer, or else at the start of a new chunk of `chunk_words`. */
static value append(struct trailer trailer, size_t chunk_words, struct copy copy, value item) {
    if (trailer.room <= copy.words || !claim(trailer)) {
        if (!trailer.count && LOAD_RELAXED(uncached_count) > MOST_UNCACHED)
            return item;
        trailer = (struct trailer){collector_new_bytes(chunk_words * sizeof(value)), chunk_words,
                                   trailer.count + chunk_words / copy.words};
        if (!trailer.place)
            return item;
        ADD_RELAXED(uncached_count, chunk_words / copy.words);
    }
    STORE_RELAXED(trailer.place[copy.words],
                  trailer_word(trailer.room - copy.words, trailer.count));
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
    return append(trailer_after(index ? items[index - 1] : FALSE),
                  min_size(count * copy.words + 1, LARGEST_CHUNK), copy, item);
}

/* The items of a short list die young anyway, and `cache` gives them a chunk that just fits. The
 * count is only a hint, since a site may make several lists at once. */
value filling_for_list(struct site *site, value before, value item) {
    size_t index = before == FALSE ? 0 : LOAD_RELAXED(site->listed_count);
    if (index <= SHORT_LIST_ITEMS)
        STORE_RELAXED(site->listed_count, index + 1);
    if (index < SHORT_LIST_ITEMS || is_packed(item) ||
        (index > SHORT_LIST_ITEMS && !is_packed(before)))
        return item;
    struct copy copy = plan_copy(site, index == SHORT_LIST_ITEMS, item);
    return copy.words ? append(trailer_after(before), LIST_CHUNK, copy, item) : item;
}

/* Lists that share a tail count its items twice, so the total is kept from going below 0. */
static void count_as_cached(size_t count) {
    size_t seen = LOAD_RELAXED(uncached_count);
    while (!__atomic_compare_exchange_n(&uncached_count, &seen, excess_of(seen, count), true,
                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

/* The item that was packed last is at one end. Chunks are seldom made for twice the items that
 * they get, so a vector that is shorter than that has lost some. */
void filling_note_cached(value vector) {
    size_t length = length_of(vector);
    for (size_t end = 0; length && end < 2; end++) {
        struct trailer trailer = trailer_after(LOAD_RELAXED(fields_of(vector)[end * (length - 1)]));
        if (trailer.count && claim(trailer))
            count_as_cached(min_size(trailer.count, 2 * length));
    }
}
