#include "barrier/barrier.h"

#include "barrier/cards.h"
#include "barrier/remembered.h"
#include "base/report.h"
#include "stackscan/stack.h"
#include "stackscan/thread.h"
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

ALWAYS_INLINE void remember_in_object(struct thread *self, struct page *page, const word *slot,
                                      uintptr_t address) {
    remembered_note_on(self ? &self->allocator : NULL, page, slot, address);
    if (unlikely(cards_are_in_use()) &&
        object_is_tenured((struct object){page, page_cell_index(page, (uintptr_t)slot)}))
        cards_dirty((uintptr_t)slot);
}

/* `address` is in the heap. */
ALWAYS_INLINE void remember(struct thread *self, const word *slot, uintptr_t address) {
    struct page *page = holder_page_of(slot);
    if (likely(page))
        remember_in_object(self, page, slot, address);
    else if (!stack_contains(self, (uintptr_t)slot))
        remembered_publish(&self->allocator, address);
}

/* The store has happened, so it is remembered even though it was a mistake. */
static NOINLINE void remember_unattached(const word *slot, uintptr_t address) {
    world_lock();
    struct page *page = holder_page_of(slot);
    if (page)
        remember_in_object(NULL, page, slot, address);
    world_unlock();
    thread_require("store a reference");
}

/* A young object in a hole among many old ones comes here with every store, and needs nothing. The
 * test is safe across a pause, as the inline one is. The later pages of a large object have no
 * owner, so there is no need to find its first. */
static inline bool is_young_to_control(const word *slot, uintptr_t value) {
    if (!heap_contains((uintptr_t)slot) || tags_owner_of(value) & ~(TAG_CONTROL | TAG_ALL_OLD))
        return false;
    const struct page *page = page_under((uintptr_t)slot);
    return LOAD_RELAXED(page->owner) == &control_space && !page_holds_old(page, (uintptr_t)slot);
}

/* The inline test sends every store here while a pause waits for threads, which makes it a
 * safepoint poll. The fence keeps the heap's size from being older than the value. */
void yak_inline_remember(const uintptr_t *slot, uintptr_t value) {
    load_fence();
    struct thread *self = this_thread;
    if (is_young_to_control(slot, value) || !heap_contains(untagged(value))) {
        if (self && !LOAD_RELAXED(self->no_pause) && world_awaits(self))
            world_poll(self);
    } else if (likely(self)) {
        no_pause_enter(self);
        remember(self, slot, untagged(value));
        no_pause_leave(self);
    } else {
        remember_unattached(slot, untagged(value));
    }
}

/* Word by word, so that no thread sees half a reference. Which words are references is settled when
 * a remembered slot is used. */
static void copy_word(struct thread *self, word *to, const word *from) {
    word value = LOAD_RELAXED(*from);
    STORE_RELAXED(*to, value);
    if (heap_contains(untagged(value)))
        remember(self, to, untagged(value));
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

static void remember_shown_slot(yak_visitor *visitor, word *slot) {
    (void)visitor;
    if (heap_contains(untagged(*slot)))
        remember(this_thread, slot, untagged(*slot));
}

/* Only a reference into a region is ever remembered for a young object of the control space. */
static bool may_need_remembering(struct object object) {
    return LOAD_RELAXED(owner_region_count) || object_is_tenured(object);
}

int yak_written(const void *object) {
    struct thread *self = thread_require("remember an object");
    if (!self)
        return -1;
    no_pause_enter(self);
    struct object found = heap_find(untagged((uintptr_t)object));
    if (found.page && may_need_remembering(found))
        shape_visit(found.page->shape, object_start(found), found.page->cell_size,
                    &(yak_visitor){.visit = remember_shown_slot});
    no_pause_leave(self);
    return found.page
               ? 0
               : report_error("cannot remember an object: %p does not point into one", object);
}

/* ---- Unlogged pages ---- */

static void catch_up_on_field(yak_visitor *visitor, word *slot) {
    (void)visitor;
    uintptr_t address = untagged(*slot);
    if (!heap_contains(address))
        return;
    if (tags_owner_of(address) != TAG_ALL_OLD)
        remembered_note(NULL, slot, address);
    if (cards_are_in_use())
        cards_dirty((uintptr_t)slot);
}

void unlogged_catch_up(const struct page_list *pages) {
    ASSERT(world_is_stopped);
    FOR_EACH_PAGE (page, pages)
        for (size_t i = 0; page->is_unlogged && i < bit_words(page->cell_count); i++)
            FOR_EACH_BIT (index, page_bitmap(page, BITS_LIVE)[i], 64 * i)
                shape_visit(page->shape, page_cell(page, index), page->cell_size,
                            &(yak_visitor){.visit = catch_up_on_field});
}
