/* The inline fast paths of yak.h. NOT API: these names and layouts change with the soname.
 *
 * Note [Stopped anywhere]. A signal may stop a thread between any two of these instructions, while
 * another thread collects or ends an epoch.
 *
 * Allocation bumps the cursor of an allocation buffer. That is safe because the collector leaves a
 * buffer and its page alone while the thread holds a copy of its cursor. It may end any other
 * buffer's run by moving the cursor to the limit, which is right even if the limit has been read.
 * It never reads the cells from the stored cursor to the limit, which may hold anything. The
 * cursor is stored once the object is zeroed, and before the program can write it. Objects before
 * the cursor may move, but not the new one, which a register holds.
 *
 * The write barrier stores first. It then decides whether to remember the slot, and until it has,
 * the slot and the value stay visible to the stack scan. So a pause in between moves neither. If
 * that pause changes the tags of the holder, the object with the slot, it has scanned that object
 * and seen the store, or has made the value old as well. If it changes the value's tags, the value
 * has become old, and a control object if its region ended, so the slot need not be remembered.
 * Tags read on both sides of a pause can thus skip only work that is no longer needed. */
#ifndef YAK_INLINE_H
#define YAK_INLINE_H

#ifndef YAK_H
#error "include yak.h instead"
#endif

/* The program may have global names like these parameters'. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wshadow"

#define YAK_INLINE static inline __attribute__((always_inline))

/* Forced inlining would make a small caller too large for GCC to inline. Left to choose, it
 * inlines the caller first, and then these. */
#if defined(__OPTIMIZE__) && !defined(__clang__)
#define YAK_INLINE_LATE static inline
#else
#define YAK_INLINE_LATE YAK_INLINE
#endif

/* A racy load that may be stale or repeated. GCC would not fold an atomic load into its use. */
#if defined(__clang__) || defined(__SANITIZE_THREAD__)
#define YAK_INLINE_PEEK(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#else
#define YAK_INLINE_PEEK(place) (place)
#endif

/* For a pointer to what another thread has just filled. Compilers take the consume order for the
 * dearer acquire, and only the race detector needs that. */
#if defined(__clang__)
#define YAK_INLINE_DEPENDENT (__has_feature(thread_sanitizer) ? __ATOMIC_CONSUME : __ATOMIC_RELAXED)
#elif defined(__SANITIZE_THREAD__)
#define YAK_INLINE_DEPENDENT __ATOMIC_CONSUME
#else
#define YAK_INLINE_DEPENDENT __ATOMIC_RELAXED
#endif

enum {
    YAK_INLINE_TAG_SHIFT = 15,    /* one tag covers 32 KiB, whatever the page size */
    YAK_INLINE_CLASS_STEP = 16,   /* between the size classes that are allocated inline */
    YAK_INLINE_CLASS_LIMIT = 256, /* the largest of them */
    YAK_INLINE_ZERO_STEP = 16,    /* single objects of one to four of these are zeroed inline */
    YAK_INLINE_ZERO_LIMIT = 4 * YAK_INLINE_ZERO_STEP
};

struct yak_inline_buffer {
    uintptr_t cursor, limit;
    uintptr_t library[2];
};

/* Note [Tags]. Each chunk of 32 KiB has a holder tag, for a slot that lies in it, and an owner tag,
 * for a value that points into it: see heap/owner.h. A store need not be remembered if the slot's
 * holder tag and the value's owner tag share no bit.
 *
 * The tags are the top bits of a pair of words, found by the low bits of the chunk's number. So
 * any address has them, and the barrier takes one branch, whatever the slot and the value are. An
 * owner word of a value outside the heap is nearly always 0. A slot outside the heap must not pass
 * for one inside, so a holder word has its chunk's whole number below the tag. That cancels only
 * against the same number, and an owner word has all of those bits set. They suffice for addresses
 * of 48 bits, beyond which Linux maps nothing unasked.
 *
 * To save loads, one key gives both the table's place and its size. The table is at key + 2, an
 * address chosen so that the key's low 32 bits are the mask for its indexes. */
struct yak_inline_tag_words {
    uint64_t holder, owner;
};

struct __attribute__((aligned(64))) yak_inline_tags {
    uintptr_t key; /* changes as the table grows, and to stop threads */
};

struct yak_inline_class {
    uint32_t buffer_bytes, cell_size; /* the first is an offset into a thread's buffers */
};

/* Size classes by the count of elements. Loading one is quicker than computing it. */
struct yak_inline_classes {
    size_t count_limit; /* of those that are allocated inline */
    struct yak_inline_class by_count[YAK_INLINE_CLASS_LIMIT];
};

/* The array and flexible forms of a type get their allocation buffers when they are first used.
 * Until then no count has a size class. */
struct yak_type {
    size_t cell_size;
    uint32_t buffer_bytes;
    const struct yak_inline_classes *array_classes, *flex_classes;
};

/* An allocation site. To pretenure its objects, the library sets an offset in bytes, which takes
 * it to other allocation buffers: see Note [Placement] in regions/placement.h. */
struct yak_inline_site {
    uint32_t buffer_offset, number;
};

enum yak_inline_form {
    YAK_INLINE_SINGLE,
    YAK_INLINE_ARRAY,
    YAK_INLINE_FLEX,
    YAK_INLINE_BYTES, /* these two have no type */
    YAK_INLINE_REFS
};

enum {
    YAK_INLINE_BYTES_BUFFERS = 64,
    YAK_INLINE_REFS_BUFFERS = 128
};

/* Only its own thread and that thread's signal handler write this: see Note [Critical sections] in
 * stackscan/world.h. */
struct yak_inline_critical {
    bool is_open, wants_safepoint;
};

extern YAK_API __thread struct yak_inline_critical yak_inline_critical
    __attribute__((tls_model("initial-exec")));
extern YAK_API struct yak_inline_tags yak_inline_tags;
extern YAK_API __thread struct yak_inline_buffer *yak_inline_buffers
    __attribute__((tls_model("initial-exec")));

YAK_API void *yak_inline_allocate(const yak_type *type, enum yak_inline_form form, size_t count,
                                  struct yak_inline_site *site);
YAK_API void yak_inline_remember(const uintptr_t *slot, uintptr_t value);
YAK_API void yak_inline_safepoint(void);

#ifdef __x86_64__
#define YAK_INLINE_SITE_ASM "lea {.Lyak_site%=(%%rip), %0|%0, [rip + .Lyak_site%=]}"
#else
#define YAK_INLINE_SITE_ASM "adrp %0, .Lyak_site%=\n\tadd %0, %0, :lo12:.Lyak_site%="
#endif

/* Unlike a static variable, this is a new one wherever the code is inlined. */
YAK_INLINE struct yak_inline_site *yak_inline_site_here(void) {
    struct yak_inline_site *site;
    __asm__ __inline__ volatile(".pushsection .bss\n\t.balign 8\n.Lyak_site%=: .zero "
                                "8\n\t.popsection\n\t" YAK_INLINE_SITE_ASM
                                : "=r"(site));
    return site;
}

/* The stores overlap, so as not to pass the cell's end. Their cache misses hide behind the
 * program's own work, which those of zeroing in bulk cannot. Other sizes are left to the library.
 */
YAK_INLINE void yak_inline_zero(char *cell, size_t size) {
    const size_t step = YAK_INLINE_ZERO_STEP;
    if (__builtin_expect(size < step, 0))
        return;
    __builtin_memset(cell, 0, YAK_INLINE_ZERO_STEP);
    __builtin_memset(cell + size - step, 0, YAK_INLINE_ZERO_STEP);
    if (size > 2 * step) {
        __builtin_memset(cell + step, 0, YAK_INLINE_ZERO_STEP);
        __builtin_memset(cell + size - 2 * step, 0, YAK_INLINE_ZERO_STEP);
    }
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

YAK_INLINE bool yak_inline_bump(struct yak_inline_buffer *buffer, enum yak_inline_form form,
                                size_t cell_size, void **object) {
    uintptr_t start = buffer->cursor;
    if (__builtin_expect(start >= buffer->limit, 0))
        return false;
    if (form == YAK_INLINE_SINGLE)
        yak_inline_zero((char *)start, cell_size);
    buffer->cursor = start + cell_size;
    __asm__ volatile("" : "+r"(start) : "m"(buffer->cursor));
    if (!start)
        __builtin_unreachable();
    *object = (void *)start;
    return true;
}

/* The size class of an object. Its allocation buffer lies first_bytes + buffer_bytes into the
 * thread's array of them. */
struct yak_inline_fit {
    size_t cell_size;
    uint32_t first_bytes, buffer_bytes;
};

#define YAK_INLINE_CLASS(steps)                                                                    \
    { (steps) * sizeof(struct yak_inline_buffer), (steps)*YAK_INLINE_CLASS_STEP }
#define YAK_INLINE_TWICE(steps) YAK_INLINE_CLASS(steps), YAK_INLINE_CLASS(steps)

/* An array's class is the next one above its size, which leaves room for a pointer one past the
 * end. One that is smaller than a word gets half a step, in the buffer before `first_buffer`. */
YAK_INLINE struct yak_inline_fit yak_inline_fit_of(uint32_t first_buffer, size_t whole_words) {
    static const struct yak_inline_class classes[YAK_INLINE_CLASS_LIMIT / sizeof(void *)] = {
        {0, sizeof(void *)},  YAK_INLINE_CLASS(1),  YAK_INLINE_TWICE(2),  YAK_INLINE_TWICE(3),
        YAK_INLINE_TWICE(4),  YAK_INLINE_TWICE(5),  YAK_INLINE_TWICE(6),  YAK_INLINE_TWICE(7),
        YAK_INLINE_TWICE(8),  YAK_INLINE_TWICE(9),  YAK_INLINE_TWICE(10), YAK_INLINE_TWICE(11),
        YAK_INLINE_TWICE(12), YAK_INLINE_TWICE(13), YAK_INLINE_TWICE(14), YAK_INLINE_TWICE(15),
        YAK_INLINE_TWICE(16)};
    struct yak_inline_fit fit = {classes[whole_words].cell_size,
                                 (first_buffer - 1) * (uint32_t)sizeof(struct yak_inline_buffer),
                                 classes[whole_words].buffer_bytes};
    return fit;
}

/* Whether the object has an inline buffer. A table of classes is whole before the pointer to it is
 * stored, and is read through that pointer, which orders the loads on every processor. */
YAK_INLINE bool yak_inline_find_fit(const yak_type *type, enum yak_inline_form form, size_t count,
                                    struct yak_inline_fit *fit) {
    if (form == YAK_INLINE_SINGLE) {
        fit->cell_size = type->cell_size;
        fit->first_bytes = type->buffer_bytes;
        fit->buffer_bytes = 0;
    } else if (form == YAK_INLINE_BYTES) {
        if (__builtin_expect(count >= YAK_INLINE_CLASS_LIMIT, 0))
            return false;
        *fit = yak_inline_fit_of(YAK_INLINE_BYTES_BUFFERS, count / sizeof(void *));
    } else if (form == YAK_INLINE_REFS) {
        if (__builtin_expect(count >= YAK_INLINE_CLASS_LIMIT / sizeof(void *), 0))
            return false;
        *fit = yak_inline_fit_of(YAK_INLINE_REFS_BUFFERS, count);
    } else if (__builtin_constant_p(count) && count >= YAK_INLINE_CLASS_LIMIT) {
        return false; /* or GCC warns of the index */
    } else {
        const struct yak_inline_classes *classes =
            __atomic_load_n(form == YAK_INLINE_ARRAY ? &type->array_classes : &type->flex_classes,
                            YAK_INLINE_DEPENDENT);
        if (__builtin_expect(count >= classes->count_limit, 0))
            return false;
        fit->cell_size = classes->by_count[count].cell_size;
        fit->first_bytes = 0;
        fit->buffer_bytes = classes->by_count[count].buffer_bytes;
    }
    return true;
}

/* The size is often the last thing to be known, and every use of the object waits for its buffer,
 * so the empty asm has the rest added up first. It also keeps a site's offset, which another thread
 * may change at any time, from being read twice. */
YAK_INLINE struct yak_inline_buffer *yak_inline_buffer_of(struct yak_inline_fit fit,
                                                          uint32_t offset) {
    char *first = (char *)yak_inline_buffers + (fit.first_bytes + offset);
    __asm__("" : "+r"(first));
    return (struct yak_inline_buffer *)(void *)(first + fit.buffer_bytes);
}

YAK_INLINE_LATE void *yak_inline_new_at(const yak_type *type, enum yak_inline_form form,
                                        size_t count, struct yak_inline_site *site) {
    struct yak_inline_fit fit;
    void *object;
    if (yak_inline_find_fit(type, form, count, &fit) &&
        yak_inline_bump(yak_inline_buffer_of(fit, YAK_INLINE_PEEK(site->buffer_offset)), form,
                        fit.cell_size, &object))
        return object;
    return yak_inline_allocate(type, form, count, site);
}

YAK_INLINE void *yak_inline_new(const yak_type *type, enum yak_inline_form form, size_t count) {
    void *object = yak_inline_new_at(type, form, count, yak_inline_site_here());
    __asm__ volatile(""); /* no tail call, which would hide the caller from a backtrace */
    return object;
}

YAK_INLINE void *yak_new(const yak_type *type) {
    return yak_inline_new(type, YAK_INLINE_SINGLE, 0);
}

YAK_INLINE void *yak_new_bytes(size_t size) {
    return yak_inline_new(NULL, YAK_INLINE_BYTES, size);
}

YAK_INLINE void *yak_new_refs(size_t count) {
    return yak_inline_new(NULL, YAK_INLINE_REFS, count);
}

YAK_INLINE void *yak_new_array(const yak_type *element, size_t count) {
    return yak_inline_new(element, YAK_INLINE_ARRAY, count);
}

YAK_INLINE void *yak_new_flex(const yak_type *type, size_t tail_count) {
    return yak_inline_new(type, YAK_INLINE_FLEX, tail_count);
}

/* The chunk's number, doubled so that it indexes pairs of words. Its lowest bit means nothing. */
YAK_INLINE uintptr_t yak_inline_chunk_number(uintptr_t address) {
    return address >> (YAK_INLINE_TAG_SHIFT - 1);
}

YAK_INLINE struct yak_inline_tag_words *yak_inline_tag_words_of(uintptr_t key, uintptr_t address) {
    uint32_t index = (uint32_t)yak_inline_chunk_number(address) & (uint32_t)key;
    return (struct yak_inline_tag_words *)(key + 2 + index * sizeof(uint64_t));
}

YAK_INLINE bool yak_inline_may_need_remembering(const uintptr_t *slot, uintptr_t value) {
    uintptr_t key = __atomic_load_n(&yak_inline_tags.key, YAK_INLINE_DEPENDENT);
    return (YAK_INLINE_PEEK(yak_inline_tag_words_of(key, (uintptr_t)slot)->holder) ^
            yak_inline_chunk_number((uintptr_t)slot)) &
           YAK_INLINE_PEEK(yak_inline_tag_words_of(key, value)->owner);
}

YAK_INLINE void yak_inline_after_store(uintptr_t *slot, uintptr_t value) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    if (__builtin_expect(yak_inline_may_need_remembering(slot, value), 0))
        yak_inline_remember(slot, value);
}

/* The empty asm hides where the operands came from, so the compiler must keep these very words for
 * the call to yak_inline_remember, and cannot derive them again from something the scan misses. In
 * a loop, Clang would keep the slot as the sum of two registers that both point outside its holder.
 */
YAK_INLINE_LATE void yak_store_word(uintptr_t *slot, uintptr_t value) {
    __asm__("" : "+r"(slot), "+r"(value));
    __atomic_store_n(slot, value, __ATOMIC_RELEASE);
    yak_inline_after_store(slot, value);
}

YAK_INLINE bool yak_cas_word(uintptr_t *slot, uintptr_t expected, uintptr_t desired) {
    __asm__("" : "+r"(slot), "+r"(desired));
    if (!__atomic_compare_exchange_n(slot, &expected, desired, false, __ATOMIC_SEQ_CST,
                                     __ATOMIC_SEQ_CST))
        return false;
    yak_inline_after_store(slot, desired);
    return true;
}

YAK_INLINE void yak_inline_set_critical(bool is_open) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    __atomic_store_n(&yak_inline_critical.is_open, is_open, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

YAK_INLINE bool yak_is_critical(void) {
    return __atomic_load_n(&yak_inline_critical.is_open, __ATOMIC_RELAXED);
}

YAK_INLINE bool yak_safepoint_is_wanted(void) {
    return __builtin_expect(__atomic_load_n(&yak_inline_critical.wants_safepoint, __ATOMIC_RELAXED),
                            0);
}

YAK_INLINE void yak_safepoint(void) {
    if (yak_safepoint_is_wanted())
        yak_inline_safepoint();
}

YAK_INLINE void yak_critical_begin(void) {
    yak_inline_set_critical(true);
}

YAK_INLINE void yak_critical_end(void) {
    yak_inline_set_critical(false);
    yak_safepoint();
}

YAK_INLINE void yak_keep(const void *object) {
    __asm__ volatile("" : : "r"(object) : "memory");
}

#pragma GCC diagnostic pop

#define YAK_INLINE_FITS_REFS(type, field)                                                          \
    (offsetof(type, field) % sizeof(void *) == 0 && offsetof(type, field) < 64 * sizeof(void *) && \
     sizeof(__typeof__(((type *)0)->field)) == sizeof(void *))

/* `value` as a word, checked as if it were assigned to `*slot`, which must be a pointer. */
#define YAK_INLINE_CHECKED(slot, value)                                                            \
    __extension__({                                                                                \
        (void)sizeof(char[__builtin_classify_type(*(slot)) == 5 ? 1 : -1]);                        \
        __typeof__(*(slot)) yak_inline_value;                                                      \
        (uintptr_t)(yak_inline_value = (value));                                                   \
    })

#define YAK_INLINE_STORE(slot, value)                                                              \
    __extension__({                                                                                \
        uintptr_t yak_inline_word = YAK_INLINE_CHECKED(slot, value);                               \
        yak_store_word((uintptr_t *)(slot), yak_inline_word);                                      \
    })

#define YAK_INLINE_CAS(slot, expected, desired)                                                    \
    yak_cas_word((uintptr_t *)(slot), YAK_INLINE_CHECKED(slot, expected),                          \
                 YAK_INLINE_CHECKED(slot, desired))

#endif
