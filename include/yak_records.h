/* libyak-records: data that is stored flat in pages, which the collector never traces. This header
 * is the API reference, and docs/records.md the guide.
 *
 * A container is filled, then sealed, then read. Any attached thread may make any call, but a
 * facade serves one thread at a time. Failures are reported as in yak.h, and lose nothing. */
#ifndef YAK_RECORDS_H
#define YAK_RECORDS_H

#include <yak.h>

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Schemas ---- */

typedef struct yak_struct yak_struct;

typedef enum yak_member_kind {
    YAK_MEMBER_POINTER, /* to something that has no description: refused */
    YAK_MEMBER_SIGNED,
    YAK_MEMBER_UNSIGNED,
    YAK_MEMBER_FLOAT,
    YAK_MEMBER_BYTES,
    YAK_MEMBER_STRING,
    YAK_MEMBER_RECORD
} yak_member_kind;

/* Begin one with a macro below. With a count or a fixed length, the field points to an array of
 * such values. */
typedef struct yak_member {
    const char *name;
    size_t offset;
    yak_member_kind kind;
    size_t size, alignment; /* of a number or of bytes */
    const yak_struct *record;
    size_t count_offset, count_size; /* of the integer field that holds the array's length */
    size_t fixed_length;
    bool init_only; /* never assigned once its object is built */
    uint8_t reserved[31];
} yak_member;

#define YAK_NUMBER(type, field) YAK_INLINE_NUMBER(type, field, ((type *)0)->field)
#define YAK_NUMBERS(type, field) YAK_INLINE_NUMBER(type, field, *((type *)0)->field)
#define YAK_BYTES(type, field) YAK_INLINE_MEMBER(type, field, YAK_MEMBER_BYTES, ((type *)0)->field)
#define YAK_STRING(type, field) YAK_INLINE_MEMBER(type, field, YAK_MEMBER_STRING, char)
#define YAK_RECORD(type, field, description)                                                       \
    YAK_INLINE_MEMBER(type, field, YAK_MEMBER_RECORD, char), .record = (description)
#define YAK_COUNTED_BY(type, field)                                                                \
    .count_offset = offsetof(type, field), .count_size = sizeof(((type *)0)->field)

struct yak_struct {
    const char *name;
    const yak_member *members;
    size_t member_count;
    const yak_type *const *type; /* where the struct's type will be; only for yak_facade_unpack */
    uint8_t reserved[32];
};

#define YAK_MEMBERS(array) .members = (array), .member_count = sizeof(array) / sizeof((array)[0])

/* How the size of an object's data may vary. */
typedef enum yak_size_class {
    YAK_STATIC_FIXED,  /* not at all */
    YAK_RUNTIME_FIXED, /* between objects */
    YAK_VARIABLE,      /* also over an object's life */
    YAK_RECURSIVE      /* without bound, so that no container takes it */
} yak_size_class;

typedef struct yak_schema yak_schema;

/* Copies the descriptions. The schema lasts as long as the process. */
YAK_API const yak_schema *yak_schema_define(const yak_struct *description);
YAK_API yak_size_class yak_schema_class(const yak_schema *schema);

/* A record is laid out as a C struct of the members in order. A nested record, and an array of
 * fixed length whose items have a static size, lie in it. A string or another array is a span. */
typedef struct yak_span {
    uint32_t offset; /* from the span itself; 0 for a NULL string */
    uint32_t length; /* in items; a string also ends with a zero */
} yak_span;

static inline void *yak_span_data(const yak_span *span) {
    return span->offset ? (void *)((uintptr_t)span + span->offset) : NULL;
}

/* Of the field at a path such as "features.values", or -1. */
YAK_API ptrdiff_t yak_schema_offset(const yak_schema *schema, const char *path);

/* ---- Containers ---- */

typedef struct yak_container yak_container;

/* Adds `from` into `into`, which has the same key. It must not change a key or a span's length. */
typedef void yak_combine_fn(void *into, const void *from);

/* All zeros gives a cache of rows, in the order added. */
typedef struct yak_container_options {
    const char *key;         /* a number, string or bytes: makes a shuffle buffer, sorted by it */
    yak_combine_fn *combine; /* keeps one record for each key */
    bool in_columns;         /* a cache whose pages hold each field's values side by side */
    bool is_explicit;        /* lasts until it is freed, and so may be held anywhere */
    uint8_t reserved[46];
} yak_container_options;

/* The container is a heap object. Unless it is explicit, its pages go when it does: with its epoch,
 * if it does not escape. `options` may be NULL. */
YAK_API yak_container *yak_container_new(const yak_schema *schema,
                                         const yak_container_options *options);

/* Copies all that the schema reaches from `object`, which need not be in the heap. */
YAK_API int yak_container_add(yak_container *container, const void *object);

/* Appends the records of a sealed container to a cache of the same schema and layout. Nothing is
 * copied: a page lasts until the last container lets go of it. */
YAK_API int yak_container_share(yak_container *cache, yak_container *sealed);

/* Ends the filling. One that failed may be tried again. */
YAK_API int yak_container_seal(yak_container *container);

/* Frees the pages now. No facade may be open. */
YAK_API int yak_container_free(yak_container *container);

typedef struct yak_container_stats {
    size_t count;
    size_t bytes, resident_bytes; /* of its pages; and of those that are not spilled */
    yak_size_class size_class;    /* the schema's, until sealing finds a better one */
    uint8_t reserved[36];
} yak_container_stats;

YAK_API yak_container_stats yak_container_get_stats(yak_container *container);

/* ---- Facades ----
 * A facade stands for one record at a time, whose address is good until the facade moves. */

enum {
    YAK_READ = 0,
    YAK_WRITE = 1, /* without it, a change to a record may be lost */
    YAK_HOLD = 2,  /* addresses stay good until it closes, so its pages are never spilled */
    YAK_CONSUME =
        4 /* the only facade, which frees each page as it leaves, and empties the container */
};

/* The fields are the library's. */
typedef struct yak_facade {
    char *next, *limit;
    size_t stride;          /* 0 if the records differ in size */
    const uint32_t *offset; /* then that of `next`, in the page's index */
    yak_container *container;
    struct yak_cursor *cursor;
} yak_facade;

/* It starts before the first record. Keep it on the stack, unless its container is explicit. */
YAK_API int yak_facade_open(yak_facade *facade, yak_container *sealed, int flags);

/* -1 if a page could not be read, so that a NULL from the calls below was not the end. */
YAK_API int yak_facade_close(yak_facade *facade);

/* NULL after the last record, or after the last of a group. From columns these two give a copy. */
static inline void *yak_facade_next(yak_facade *facade);
YAK_API void *yak_facade_seek(yak_facade *facade, size_t index);

/* Moves to just before the next records of a shuffle buffer that have one key. */
YAK_API bool yak_facade_next_group(yak_facade *facade);

/* Moves to the next page of columns and counts its records, or gives 0. The second call then gives
 * the values of the field at an offset from yak_schema_offset. */
YAK_API size_t yak_facade_next_columns(yak_facade *facade);
YAK_API void *yak_facade_column(const yak_facade *facade, ptrdiff_t offset);

/* New objects with the record's data. Fields that the schema leaves out are zero. */
YAK_API void *yak_facade_unpack(const yak_facade *facade);

/* Locks the record against other threads' facades, with a lock from a shared pool. A facade holds
 * one at a time, until it unlocks or closes. */
YAK_API int yak_facade_lock(yak_facade *facade);
YAK_API int yak_facade_unlock(yak_facade *facade);

/* ---- NOT API ---- */

#define YAK_INLINE_MEMBER(type, field, its_kind, item)                                             \
    .name = #field, .offset = offsetof(type, field), .kind = (its_kind), .size = sizeof(item),     \
    .alignment = __alignof__(item)

#define YAK_INLINE_NUMBER(type, field, item)                                                       \
    YAK_INLINE_MEMBER(type, field,                                                                 \
                      __builtin_classify_type((__typeof__(item))0) == 5   ? YAK_MEMBER_POINTER     \
                      : __builtin_classify_type((__typeof__(item))0) == 8 ? YAK_MEMBER_FLOAT       \
                      : (__typeof__(item))-1 < (__typeof__(item))1        ? YAK_MEMBER_SIGNED      \
                                                                          : YAK_MEMBER_UNSIGNED,          \
                      item)

YAK_API void *yak_inline_facade_turn(yak_facade *facade);

static inline void *yak_facade_next(yak_facade *facade) {
    char *record = facade->next;
    if (__builtin_expect(record == facade->limit, 0))
        return yak_inline_facade_turn(facade);
    size_t size = facade->stride;
    if (__builtin_expect(!size, 0)) {
        size = facade->offset[1] - facade->offset[0];
        facade->offset++;
    }
    facade->next = record + size;
    if (!record)
        __builtin_unreachable();
    return record;
}

#ifdef __cplusplus
}
#endif

#endif
