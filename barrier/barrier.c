/* The write barrier's slow path, and the bulk copy. See Note [Stopped anywhere] in yak_inline.h. */
#include "barrier/cards.h"
#include "barrier/remembered.h"
#include "base/report.h"
#include "stackscan/stack.h"
#include "stackscan/world.h"

enum {
    COPY_CHUNK = 1024 /* words between chances for a pause */
};

/* NULL for a slot that is in no object. A block lies in the heap's range, but has no owner. */
static inline struct page *holder_page_of(const word *slot) {
    if (!heap_contains((uintptr_t)slot))
        return NULL;
    struct page *page = page_of((uintptr_t)slot);
    return LOAD_RELAXED(page->owner) ? page : NULL;
}

/* Note [Repeated]. A lasting object's field for the current item, or the head of a list, is stored
 * to again and again. Its record serves every value of the same owner, until a pause or the end of
 * an epoch drops records. One of those may come between the store and the test, and then has seen
 * the store. The marker cleans cards at any time, so nothing is kept while it runs.
 *
 * Slots that lie side by side are often filled in turn. Another of the same card, with a value of
 * the same owner, has no reason that the last one lacked, and needs only its bit. A region's
 * records of young objects go the long way, where they are counted. */
static inline void keep_for_repeats(struct thread *self, const word *slot, struct reference found) {
    if (found.reasons && found.target->tag != TAG_ALWAYS_SLOW &&
        (found.reasons & REMEMBER_FOR_YOUNG || !found.target->is_generational)) {
        self->last_tag = found.target->tag;
        self->last_serves_card = found.holder->is_generational || !found.target->is_generational;
        STORE_RELAXED(self->last_slot, slot);
    }
}

static inline bool is_repeated(const word *slot, uintptr_t value) {
    const struct thread *self = this_thread;
    return self && LOAD_RELAXED(self->last_slot) == slot && self->last_tag == tags_owner_of(value);
}

/* In a no-pause section. */
static inline bool is_beside_last(const struct thread *self, const word *slot, uintptr_t value) {
    return ((uintptr_t)LOAD_RELAXED(self->last_slot) ^ (uintptr_t)slot) < CARD_BYTES &&
           self->last_serves_card && self->last_tag == tags_owner_of(value);
}

ALWAYS_INLINE void record_in_object(struct thread *self, struct page *page, const word *slot,
                                    uintptr_t address) {
    struct reference found =
        remembered_note_on(self ? &self->allocator : NULL, page, slot, address);
    if (likely(!LOAD_RELAXED(dirty.is_on))) {
        if (self)
            keep_for_repeats(self, slot, found);
    } else if (object_is_tenured((struct object){page, page_slot_index(page, (uintptr_t)slot)})) {
        dirty_note((uintptr_t)slot);
    }
}

/* `address` is in the heap. */
ALWAYS_INLINE void record(struct thread *self, const word *slot, uintptr_t address) {
    struct page *page = holder_page_of(slot);
    if (likely(page))
        record_in_object(self, page, slot, address);
    else if (!stack_contains(self, (uintptr_t)slot))
        remembered_publish(&self->allocator, address);
}

/* The store has happened, so it is recorded even though it was a mistake. */
static NOINLINE void record_unattached(const word *slot, uintptr_t address) {
    world_lock(NULL, NULL);
    struct page *page = holder_page_of(slot);
    if (page)
        record_in_object(NULL, page, slot, address);
    world_unlock();
    thread_require("store a reference");
}

/* `value` points into the heap. */
static NOINLINE void record_now(const word *slot, uintptr_t value) {
    struct thread *self = this_thread;
    if (unlikely(!self)) {
        record_unattached(slot, untagged(value));
        return;
    }
    no_pause_enter(self);
    if (is_beside_last(self, slot, value)) {
        remembered_add_beside(slot);
        STORE_RELAXED(self->last_slot, slot);
    } else {
        record(self, slot, untagged(value));
    }
    no_pause_leave(self);
}

/* A new object in a gap among many old ones comes here with every store. The test needs no no-pause
 * section, for the same reason that the inline one does not. The later pages of a large object have
 * no owner, so there is no need to find its first. */
static inline bool is_young_beside(const word *slot, uintptr_t value) {
    if (!heap_contains((uintptr_t)slot) || tags_owner_of(value) & ~(TAG_CONTROL | TAG_ALL_OLD))
        return false;
    const struct page *page = page_under((uintptr_t)slot);
    return LOAD_RELAXED(page->owner) == &control_space && !page_holds_old(page, (uintptr_t)slot);
}

static NOINLINE void poll_safepoint(void) {
    struct thread *self = this_thread;
    if (self && !LOAD_RELAXED(self->no_pause) && world_awaits(self))
        world_stop_late(self);
}

/* The fence keeps the heap's size from being older than the value. */
void yak_inline_record(const uintptr_t *slot, uintptr_t value) {
    load_fence();
    if (!is_repeated(slot, value) && !is_young_beside(slot, value) &&
        heap_contains(untagged(value)))
        record_now(slot, value);
    else if (unlikely(world_is_polling()))
        poll_safepoint();
}

/* Word by word, so that no thread sees half a reference. Which words are references is settled when
 * a remembered slot is used. */
static void copy_word(struct thread *self, word *to, const word *from) {
    word value = LOAD_RELAXED(*from);
    STORE_RELAXED(*to, value);
    if (heap_contains(untagged(value)))
        record(self, to, untagged(value));
}

int yak_copy(void *to, const void *from, size_t size) {
    struct thread *self = thread_require("copy references");
    if (!self)
        return -1;
    if (((uintptr_t)to | (uintptr_t)from | size) % sizeof(word))
        return report_error("cannot copy references: both addresses and the size must be multiples "
                            "of 8");
    word *to_words = to;
    const word *from_words = from;
    size_t count = size / sizeof(word);
    bool backwards = (uintptr_t)to - (uintptr_t)from < size;
    __atomic_thread_fence(__ATOMIC_RELEASE);
    for (size_t done = 0; done < count;) {
        no_pause_enter(self);
        for (size_t end = min_size(done + COPY_CHUNK, count); done < end; done++) {
            size_t i = backwards ? count - 1 - done : done;
            copy_word(self, to_words + i, from_words + i);
        }
        no_pause_leave(self);
        yak_keep(to);
        yak_keep(from);
    }
    return 0;
}
