/* The remembered sets.
 *
 * Note [Remembered]. The holder of a slot is the object that it lies in. Between pauses, a slot is
 * remembered if it points
 *   - into a region that may end before the holder's owner does, or
 *   - at a young object, from a holder that is neither young nor on an unlogged page.
 *
 * One bitmap, with a bit for each word of the heap, says which slots are remembered, so no set can
 * hold a slot twice. The 64 slots under one word of that bitmap are a card. Each region has a set
 * of the cards that may point into it, and a bitmap of cards does the same for young objects. The
 * sets only say where to look, and may be stale. The bits are cleared when a holder moves, or when
 * its page is swept after it has died. The holder, and what the slot holds now, are checked at each
 * use. */
#pragma once

#include "heap/allocator.h"

enum {
    CARD_BYTES = 64 * sizeof(word)
};

/* Needs the heap created, and ends with it. */
bool remembered_create(void);

enum remember_for {
    REMEMBER_FOR_REGION = 1,
    REMEMBER_FOR_YOUNG = 2
};

/* A slot in the heap and what it points at. Each owner is read once. */
struct reference {
    struct owner *holder, *target;
    unsigned reasons; /* to remember the slot, as a set of the above */
};

/* `address` is in the heap, but may be an integer that only looks like one. */
ALWAYS_INLINE struct reference remembered_classify(const struct page *holder_page, const word *slot,
                                                   uintptr_t address) {
    const struct page *target_page = page_of(address);
    struct reference found = {holder_page->owner, LOAD_RELAXED(target_page->owner), 0};
    if (unlikely(!found.target || !found.holder))
        return found;
    found.reasons = owner_outlives(found.target, found.holder) ? 0 : REMEMBER_FOR_REGION;
    if (page_holds_young(target_page, found.target, address) &&
        !page_holds_young(holder_page, found.holder, (uintptr_t)slot))
        found.reasons |= REMEMBER_FOR_YOUNG;
    return found;
}

static inline unsigned remembered_reasons(const word *slot, uintptr_t address) {
    return remembered_classify(page_of((uintptr_t)slot), slot, address).reasons;
}

/* Remembers the slot for those reasons, on behalf of the thread that `self` belongs to, which may
 * be NULL. In a no-pause section or a stopped world. */
void remembered_add(struct allocator *self, const word *slot, const struct owner *holder,
                    struct owner *target, unsigned reasons);

ALWAYS_INLINE void remembered_note_on(struct allocator *self, const struct page *holder_page,
                                      const word *slot, uintptr_t address) {
    struct reference found = remembered_classify(holder_page, slot, address);
    if (found.reasons)
        remembered_add(self, slot, found.holder, found.target, found.reasons);
}

static inline void remembered_note(struct allocator *self, const word *slot, uintptr_t address) {
    if (heap_contains(address))
        remembered_note_on(self, page_of((uintptr_t)slot), slot, address);
}

/* Notes that other threads may reach the object at `address`. */
void remembered_publish(struct allocator *self, uintptr_t address);

/* Set when slots that point at young objects may not all be remembered. The next collection must be
 * a major one, whose remembered_forget_young clears it. */
extern HIDDEN bool remembered_young_is_unknown;

/* For the verifier: whether the slot is remembered in full for those reasons. */
bool remembered_has(const word *slot, uintptr_t address, unsigned reasons);

/* Fetches the slots that may point into the region, under the world lock, while others run. */
void remembered_prefetch(struct owner *region);

/* Before a private region's set is read while other threads run. They have no reference into the
 * region, but may store a number that looks like one. From now on that adds no card, until the set
 * is cleared. Only the region's own thread calls this. */
void remembered_seal_set(struct owner *region);

/* The rest is for a cycle, on cards that no running thread can write. A card is named by its first
 * slot. Only cards with a remembered slot are visited, since any other may lie on a free page. */
typedef void card_fn(word *card, void *context);

uint64_t remembered_slots(const word *card);

/* Forgets those of the card's slots that have none of `reasons` left. */
void remembered_prune(const word *card, unsigned reasons);

/* Also drops from the region's set the cards whose slots the program has cleared. */
void remembered_each_card_into(const struct owner *region, card_fn *visit, void *context);
void remembered_clear_set(struct owner *region);

/* The cards that may point at young objects, in jobs that threads can share. A collection leaves no
 * such object, and so forgets them. */
size_t remembered_young_job_count(void);
void remembered_each_young_card(size_t job, card_fn *visit, void *context);
void remembered_forget_young(void);

/* Forgets the slots of the objects on those pages that are not live. */
void remembered_drop_dead(const struct page_list *pages);
