/* yak: a hybrid garbage collector for C runtimes. This header is the API reference.
 *
 * Three rules keep every object safe:
 *   1. A thread attaches before it touches the heap.
 *   2. A reference is written into an object with yak_store or one of its kin.
 *   3. A reference outside the heap is on an attached thread's stack, in one of its thread-local
 *      variables, or in a registered root.
 * Compile with the flags from pkg-config or the CMake package, which keep loops from hiding one.
 *
 * A reference is any address inside an object, or one past its end. Objects may move, except while
 * a stack, a register, a thread-local variable, a root range or a pin points at them. A call that
 * fails reports the cause (see yak_on_error) and returns NULL or -1; the heap is unharmed. No call
 * may be made from a signal handler.
 *
 * Structs grow into their `reserved` field, which must be zero. Initialise them by field name. */
#ifndef YAK_H
#define YAK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define YAK_API __attribute__((visibility("default")))

/* ---- Starting ---- */

/* Zero means the default. The variable YAK_<FIELD> overrides a field: see docs/options.md. */
typedef struct yak_options {
    size_t max_heap;
    size_t min_heap;
    size_t nursery;
    size_t region_limit;
    size_t concurrent_from;
    size_t page_size;
    size_t growth_percent;
    size_t release_delay_ms;
    size_t gc_threads;
    size_t stop_signal;
    size_t stress;
    size_t profile_interval;
    const char *log;
    const char *mode;
    const char *manager;
    bool control;
    bool verify;
    bool profile;
    bool fixed_placement;
    bool ignore_epochs;
    bool private_epochs;
    bool manual_finalizers;
    size_t pause_target; /* in milliseconds */
    size_t sample_interval;
    const char *snapshot;
    uint8_t reserved[104];
} yak_options;

/* Starts the collector and attaches this thread. Later calls, with NULL, only attach. */
YAK_API int yak_init(const yak_options *options);

/* Attachments nest. The last detach, or the thread's exit, ends its open epochs. */
YAK_API int yak_thread_attach(void);
YAK_API int yak_thread_detach(void);

/* Runs `body` without stop signals. Calls to glibc need none of this: it is for a wait that is made
 * by the program's own system call instruction, which a pause could end with EINTR. The body must
 * return or exit the thread. It may not use yak or any reference, but may use the other fields of
 * objects that its caller's frames point at. */
YAK_API int yak_blocking(void (*body)(void *arg), void *arg);

/* ---- Critical sections ----
 * A pause may stop a thread at any instruction, except in a critical section. A runtime whose state
 * is consistent only now and then runs in one, and calls yak_safepoint at those points. The
 * collections that its allocations call for wait until then too. Only an allocation that finds no
 * room, and a call that collects, ends an epoch, walks or blocks, may stop there as well.
 *
 * A thread in a critical section holds up every pause. So it must not wait, nor call malloc, whose
 * lock a stopped thread may hold, except inside yak_blocking. Sections do not nest. */

static inline void yak_critical_begin(void);
static inline void yak_critical_end(void); /* a safepoint */
static inline bool yak_is_critical(void);

static inline bool yak_safepoint_is_wanted(void);
static inline void yak_safepoint(void); /* may collect and run finalizers, if one is wanted */

/* Has `prompt` called on this thread whenever a safepoint becomes wanted, for an interpreter that
 * polls a flag of its own. It may run in a signal handler. */
YAK_API int yak_on_safepoint_wanted(void (*prompt)(void));

/* ---- Types ---- */

typedef struct yak_type yak_type;
typedef struct yak_visitor yak_visitor;

/* Calls yak_visit on each reference in `object`. It runs inside the collector, on any thread and
 * on several at once, so it takes no lock and calls neither malloc nor the rest of yak. The object
 * may be all zeros or part initialised. It may read the plain fields of another object, such as a
 * class, once it has visited the slot that refers to it. */
typedef void yak_trace_fn(void *object, yak_visitor *visitor);

/* `slot` is the address of an aligned word. Its top 16 bits and its offset into the object are
 * free for tags, and are kept when the object moves. Addresses outside the heap are ignored. */
YAK_API void yak_visit(yak_visitor *visitor, void *slot);

/* Visits a slot without keeping its object alive. The layout's clear_weak, or for a root an
 * observer's after_marking, must empty the slot if the object dies. */
YAK_API void yak_visit_weak(yak_visitor *visitor, void *slot);

/* Visits a slot that keeps its object alive only while `key` is alive, as an ephemeron's value
 * does. The slot that holds the key needs a yak_visit_weak. */
YAK_API void yak_visit_if(yak_visitor *visitor, const void *key, void *slot);

/* False for an object that this collection has not found to be alive, so far. It can still be read
 * until the pause ends. */
YAK_API bool yak_survives(const yak_visitor *visitor, const void *object);

/* Empties the weak slots of `object` whose objects do not survive. It runs after marking, under the
 * rules of yak_trace_fn. If there are finalizers, a call that is not `is_final` comes first, before
 * their objects are resurrected. The final call must empty all that are left. */
typedef void yak_clear_fn(void *object, const yak_visitor *visitor, bool is_final);

/* Calls yak_label for what the runtime has a name for in `object`. A snapshot runs it once for each
 * reachable object of the type, under the rules of yak_trace_fn. It may read any that this reaches.
 */
typedef void yak_label_fn(const void *object, yak_visitor *visitor);

/* Names an object in the snapshot, such as the "global" "cache". Both texts are copied. */
YAK_API void yak_label(yak_visitor *visitor, const void *object, const char *kind,
                       const char *name);

typedef struct yak_field {
    size_t offset;
    const char *name; /* for the verifier's messages; may be NULL */
} yak_field;

/* A word that is a reference, in its low 48 bits, only while its tag is between `first` and `last`.
 * If the tag lies outside the word, write the tag first, and both in a critical section. */
typedef struct yak_union {
    yak_field field;
    size_t tag_offset;
    uint8_t tag_size; /* 1 or 2 */
    uint16_t first, last;
} yak_union;

typedef struct yak_layout {
    const char *name;
    size_t size;             /* with a tail, the offset at which the tail starts */
    uint64_t refs;           /* YAK_REF bits: references in the first 64 words */
    const yak_field *fields; /* YAK_FIELD entries: references at any offset */
    size_t field_count;
    uint8_t immediate_tags; /* bit t: a reference field whose low 3 bits equal t holds no address */
    const yak_type *tail;   /* the element of a flexible array member; NULL for plain bytes */
    yak_trace_fn *trace;    /* finds the references, in place of refs, fields, unions and tail */
    bool control_space;     /* never allocated in a region */
    bool uninitialized;     /* need not be zeroed; only for a type with no references */
    bool no_end_pointers;   /* spares yak_new the room for a pointer one past the end */
    bool immovable;         /* its objects keep their address for life */
    bool precise;           /* ambiguous words do not keep them alive: see below */
    bool prompt_finalizers; /* they run inside the pause: see yak_set_finalizer */
    const yak_union *unions; /* YAK_UNION and YAK_NAN_BOX entries */
    size_t union_count;
    yak_clear_fn *clear_weak; /* for a trace function that visits weak slots */
    yak_label_fn *label;
    uint8_t reserved[24];
} yak_layout;

/* An immovable type may be `precise`. Stacks, thread-local variables and root ranges then keep its
 * objects alive only in a pause that finds a thread inside a critical section, away from its
 * safepoints. So allocate one in a critical section, and have it in a visited slot by the next
 * safepoint. On such a type, no_end_pointers covers the array and flexible forms too. */

/* Fails to compile for a field that is not an aligned word among the first 64. */
#define YAK_REF(type, field)                                                                       \
    ((uint64_t)sizeof(char[YAK_INLINE_FITS_REFS(type, field) ? 1 : -1])                            \
     << offsetof(type, field) / sizeof(void *))
#define YAK_FIELD(type, field)                                                                     \
    { offsetof(type, field), #field }
#define YAK_UNION(type, field, tag, first, last)                                                   \
    { YAK_FIELD(type, field), offsetof(type, tag), sizeof(((type *)0)->tag), first, last }

/* The tag of a NaN box is its top 16 bits. */
#define YAK_NAN_BOX(type, field, first, last)                                                      \
    { YAK_FIELD(type, field), offsetof(type, field) + 6, 2, first, last }

/* Copies the layout. The type lasts as long as the process. */
YAK_API const yak_type *yak_define(const yak_layout *layout);

/* ---- Allocation ----
 * Objects are zeroed unless their layout declines, and belong to the thread's innermost epoch or
 * else to the control space. Those from a site whose objects keep escaping start out where they
 * would end up. They are aligned to 16 bytes, but to 8 if smaller than 8, or from yak_new if the
 * size is no multiple of 16. So that a pointer one past the end is a reference, each object takes
 * up to 16 bytes more than its size. A layout with no_end_pointers promises that no such pointer to
 * an object from yak_new is stored, or is the only one to it. */

static inline void *yak_new(const yak_type *type);
static inline void *yak_new_refs(size_t count);
static inline void *yak_new_bytes(size_t size); /* never scanned */
static inline void *yak_new_array(const yak_type *element, size_t count);
static inline void *yak_new_flex(const yak_type *type, size_t tail_count);

/* A new array or flexible object like `object`, with `count` elements, and as many of the old ones
 * as fit. */
YAK_API void *yak_resize(const void *object, size_t count);

/* ---- The write barrier ----
 * Loads need none, nor do stores of NULL or of an immediate. A slot may be outside the heap. */

/* `*slot = value`, for a pointer of any type, with release ordering. */
#define yak_store(slot, value) YAK_INLINE_STORE(slot, value)

/* Stores `desired` if `*slot == expected` and says whether it did. Sequentially consistent. */
#define yak_cas(slot, expected, desired) YAK_INLINE_CAS(slot, expected, desired)

/* The same two for tagged words. */
static inline void yak_store_word(uintptr_t *slot, uintptr_t value);
static inline bool yak_cas_word(uintptr_t *slot, uintptr_t expected, uintptr_t desired);

/* memmove for memory that holds references. Both addresses and `size` are multiples of 8. */
YAK_API int yak_copy(void *to, const void *from, size_t size);

/* The barrier for every slot of an object that has had plain stores. Call it before the next
 * safepoint, or from an observer's before_pause. */
YAK_API int yak_written(const void *object);

/* ---- Roots ---- */

/* A pointer variable outside the heap. It is updated when its object moves. Additions count. One in
 * a thread's own stack or thread-local variables is removed when that thread exits. */
YAK_API int yak_root_add(void *slot);
YAK_API int yak_root_remove(void *slot);

/* Memory outside the heap in which any word may be a reference, such as a fiber's stack. */
YAK_API int yak_range_add(const void *start, size_t size);
YAK_API int yak_range_remove(const void *start);

/* Calls yak_visit on each root. It may run several times in a pause, under the rules of
 * yak_trace_fn, with other threads stopped at any instruction. */
typedef void yak_roots_fn(void *data, yak_visitor *visitor);

YAK_API int yak_roots_add(yak_roots_fn *visit, void *data);
YAK_API int yak_roots_remove(yak_roots_fn *visit, void *data);

/* Roots that only this thread uses, such as a value stack. Like its C stack, they send what
 * escapes an epoch to the enclosing one. Remove them before `data` dies. */
YAK_API int yak_thread_roots_add(yak_roots_fn *visit, void *data);
YAK_API int yak_thread_roots_remove(yak_roots_fn *visit, void *data);

/* ---- Observers ---- */

/* Both are optional, and run under the rules of yak_trace_fn, but on one thread. */
typedef struct yak_observer {
    /* Once the world has stopped, before anything is traced. It may use the write barrier. */
    void (*before_pause)(void *data);
    /* Once a collection or the end of an epoch knows what survives, before anything is freed. */
    void (*after_marking)(void *data, const yak_visitor *visitor);
    void *data;
} yak_observer;

/* Up to eight, each for the life of the process. With one, no epoch is private. */
YAK_API int yak_observer_add(const yak_observer *observer);

typedef void yak_object_fn(void *object, const yak_type *type, size_t size, void *data);

/* In after_marking: calls `each` on every object of that type that does not survive. */
YAK_API void yak_each_dying(const yak_visitor *visitor, const yak_type *type, yak_object_fn *each,
                            void *data);

/* ---- Epochs ---- */

typedef struct yak_epoch {
    uint64_t thread; /* 0 if the epoch could not start */
    uint64_t serial;
} yak_epoch;

/* Runs `body` in an epoch. Preferred: the body's dead locals cannot make anything escape. */
YAK_API int yak_epoch_run(const char *name, void (*body)(void *arg), void *arg);

/* The first 63 bytes of the name are copied. Ending an epoch also ends those open inside it. */
YAK_API yak_epoch yak_epoch_start(const char *name);
YAK_API int yak_epoch_end(yak_epoch epoch);

/* The number of epochs that this thread has open. */
YAK_API int yak_epoch_depth(void);

/* The depth of the region that holds `object`: 0 in the control space, -1 if it is no object. */
YAK_API int yak_depth_of(const void *object);

/* With private_epochs, call this before another thread can get `object` by any way but yak_store
 * and its kin. */
YAK_API int yak_publish(const void *object);

/* Lets a VM tell allocation sites apart, in place of C backtraces. `current` returns any word that
 * stands for where the calling thread's program is. It may be called for every allocation, so it
 * must be quick. `describe` writes a name for such a word, at any later time. Neither may call yak.
 * Set them once, before the first epoch. */
YAK_API int yak_name_sites(uintptr_t (*current)(void),
                           void (*describe)(uintptr_t site, char *name, size_t size));

/* Only in libyak-gc.so, for a runtime that allocates inline from GC_generic_malloc_many: empties
 * the lists that this thread last had filled, whose heads must still exist. Called at both ends of
 * an epoch, it keeps a list from serving one side with the other's objects. */
YAK_API void yak_drop_free_lists(void);

/* ---- Objects ---- */

/* Holds `object` in sight of the stack scan up to this point, at the cost of a register. For
 * code that is built without yak's flags, or that itself keeps only words outside the object. */
static inline void yak_keep(const void *object);

/* The bytes that the object takes, with its padding. 0 only on failure. */
YAK_API size_t yak_size_of(const void *object);

/* Calls `each` once on every object that the roots reach, by weak slots too, as to account for one
 * interpreter among several. All that one root reaches is met before its yak_visit returns. No
 * pause can come meanwhile. No thread may change those objects' references, and the callbacks may
 * not call the rest of yak. `type` is NULL for an object that has none from yak_define. */
YAK_API int yak_walk(yak_roots_fn *visit_roots, yak_object_fn *each, void *data);

/* A pinned object neither moves nor dies. Pins count. */
YAK_API int yak_pin(const void *object);
YAK_API int yak_unpin(const void *object);

/* The same for the object's whole life, wherever it moves. 0 only on failure. */
YAK_API uint32_t yak_hash(const void *object);

/* Runs once, after the object is found unreachable, with the object and all it refers to intact.
 * Finalizers run in no order, on the thread that collected or ended the epoch, before that call
 * returns. That may be any allocation, so a finalizer must not take a lock that is held around one.
 * One may allocate and may resurrect; it must return. `data` is not a reference.
 *
 * With prompt_finalizers it runs inside the pause instead, under the rules of yak_trace_fn. It can
 * put the object on a list that a root callback visits, to finalize in the runtime's own order. */
typedef void yak_finalizer_fn(void *object, void *data);

/* Replaces the object's finalizer; NULL removes it. */
YAK_API int yak_set_finalizer(void *object, yak_finalizer_fn *finalizer, void *data);

/* Runs the finalizers that are due and counts them. Needed only with manual_finalizers. */
YAK_API size_t yak_run_finalizers(void);

/* Weak references and ephemerons are heap objects. An ephemeron keeps its value alive only while
 * its key is alive. Once the target or key is unreachable they give NULL, before it is finalized.
 */
typedef struct yak_weak yak_weak;
typedef struct yak_ephemeron yak_ephemeron;

YAK_API yak_weak *yak_weak_new(void *target);
YAK_API void *yak_weak_get(const yak_weak *weak);
YAK_API yak_ephemeron *yak_ephemeron_new(void *key, void *value);
YAK_API void *yak_ephemeron_key(const yak_ephemeron *ephemeron);
YAK_API void *yak_ephemeron_value(const yak_ephemeron *ephemeron);
YAK_API int yak_ephemeron_set_value(yak_ephemeron *ephemeron, void *value); /* no-op if key died */

/* ---- Blocks ----
 * Memory that counts against the heap's limit, but is no object: the collector never reads, moves
 * or frees it. Taking blocks brings on collections, so a finalizer may be what frees one. */

/* Rounds `*size` up to whole pages, which are not zeroed. If there is no room it returns NULL and
 * reports nothing, so that the caller can name the cause. */
YAK_API void *yak_block_new(size_t *size);

/* Any thread may call this, attached or not. */
YAK_API int yak_block_free(void *block);

/* Called when the heap nears its limit, to free about `bytes` of blocks. Returns whether it freed
 * any. It runs with no lock of yak's held, on any thread, and must not allocate. */
typedef bool yak_pressure_fn(size_t bytes, void *data);

/* Up to eight handlers, each for the life of the process. */
YAK_API int yak_pressure_add(yak_pressure_fn *handler, void *data);

/* ---- Collections, statistics and events ---- */

/* Collects every space, and gives spare memory back to the system at once. */
YAK_API int yak_collect(void);

/* Collects young objects only. */
YAK_API int yak_collect_minor(void);

/* Begins or goes on with a major collection, by marking about `bytes` while other threads run.
 * Returns 1 if this step finished it, else 0. An allocation may finish it first, which shows in
 * major_count. A step as large as the heap frees all that yak_collect would. */
YAK_API int yak_collect_step(size_t bytes);

/* Writes a snapshot of the heap for `yak heap`: see docs/snapshots.md. It frees and moves nothing.
 * With NULL it writes the one that the snapshot option asks for at exit, if any, ahead of time.
 * That is for a runtime that is about to let go of its objects. */
YAK_API int yak_snapshot(const char *path);

/* Between these, which count, collections come only when asked for or at the heap's limit. */
YAK_API void yak_collections_disable(void);
YAK_API int yak_collections_enable(void);

/* Counts memory that was just taken outside the heap, and that a finalizer will free. It brings on
 * collections as blocks do, but does not count against the limit. */
YAK_API void yak_note_external(size_t bytes);

typedef struct yak_stats {
    uint64_t minor_count, major_count, epoch_count;
    uint64_t minor_ns, major_ns, epoch_ns; /* total pause of each kind; a mark counts as major */
    uint64_t longest_pause_ns;
    uint64_t world_stops;
    uint64_t allocated_bytes; /* counts the cells that threads have reserved but not yet used */
    uint64_t escaped_bytes;
    uint64_t moved_bytes;
    size_t live_bytes;     /* found by the last major collection */
    size_t heap_bytes;     /* pages in use */
    size_t resident_bytes; /* those, and free pages not yet given back */
    size_t block_bytes;    /* the part of heap_bytes that is in blocks */
    size_t limit_bytes;    /* on heap_bytes, as it is now */
    size_t finalizers_due;
    uint64_t reserved[15];
} yak_stats;

YAK_API yak_stats yak_get_stats(void);

/* Adds to the totals of what the program's long-lived containers hold. `yak elastic` takes at
 * least that many bytes to be alive. Call it now and then, not for each item. */
YAK_API void yak_note_contents(ptrdiff_t items, ptrdiff_t bytes);

typedef enum yak_event_kind {
    YAK_EVENT_MINOR,
    YAK_EVENT_MAJOR,
    YAK_EVENT_EPOCH,
    YAK_EVENT_MARK /* an allocation's assist of the concurrent marker, or the drop-in's initial mark
                    */
} yak_event_kind;

typedef struct yak_escape {
    int depth; /* of the target; 0 is the control space */
    size_t bytes;
} yak_escape;

/* One pause. The fields are those of the log: see docs/log.md. New ones come at the end. */
typedef struct yak_event {
    yak_event_kind kind;
    uint64_t thread;
    uint64_t start_ns, pause_ns, stop_ns;
    bool stopped_world;
    size_t heap_before, heap_after;
    size_t allocated_bytes;
    size_t moved_bytes;

    const char *cause; /* NULL for most epochs */
    size_t survived_bytes, promoted_bytes;
    size_t premarked_bytes, survived_objects;

    const char *mode, *mode_reason; /* the drop-in's only */

    const char *name; /* epochs only */
    int depth;
    size_t escaped_bytes; /* SIZE_MAX if the region joined the control space untraced */
    const yak_escape *escapes;
    size_t escape_count;
} yak_event;

/* Each handler replaces the one before, and NULL restores the default. They run on the thread
 * concerned, with the world running and no lock held. */

/* Called after each pause. The event lasts until the handler returns. */
YAK_API void yak_on_event(void (*handler)(const yak_event *event, void *data), void *data);

/* Called when a full collection leaves no room, before the allocation returns NULL. It may
 * longjmp or throw. The default reports an error. */
YAK_API void yak_on_out_of_memory(void (*handler)(size_t size, void *data), void *data);

/* Called with the cause of a failed call. The default prints it on standard error. */
YAK_API void yak_on_error(void (*handler)(const char *message, void *data), void *data);

/* Passes `message` to that handler and returns -1: for libraries that are built on yak. */
YAK_API int yak_report_error(const char *message);

#include "yak_inline.h"

#ifdef __cplusplus
}
#endif

#endif
