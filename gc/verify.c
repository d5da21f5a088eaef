#include "gc/verify.h"

#include "barrier/remembered.h"
#include "base/report.h"
#include "gc/cycle.h"
#include "gc/roots.h"
#include "heap/invariants.h"

#include <stdio.h>
#include <string.h>

enum {
    TEXT_SIZE = 160
};

struct checker {
    yak_visitor visitor;
    const struct thread *self;
    const char *when;
    const struct page *page; /* of the holder; NULL for a root */
    const char *holder;
};

static void describe_owner(char *text, const struct owner *owner) {
    if (owner->depth)
        snprintf(text, TEXT_SIZE, "epoch \"%s\" (depth %d)", owner->name, owner->depth);
    else
        snprintf(text, TEXT_SIZE, "the control space");
}

static void describe_field(char *text, const struct shape *shape, const char *holder,
                           const word *slot) {
    size_t offset = (size_t)((const char *)slot - holder);
    const yak_field *field = shape_field_at(shape, holder, offset, *slot);
    size_t length = 0;
    if (field && field->name)
        length = (size_t)snprintf(text, TEXT_SIZE, "field %.64s ", field->name);
    else if (!field || offset < shape->head.size || shape->element.size > sizeof(word))
        length = (size_t)snprintf(text, TEXT_SIZE, "field ");
    if (field && offset >= shape->head.size)
        length += (size_t)snprintf(text + length, TEXT_SIZE - length, "%selement %zu ",
                                   length ? "of " : "",
                                   (offset - shape->head.size) / shape->element.size);
    snprintf(text + length, TEXT_SIZE - length, "at offset %zu", offset);
}

static _Noreturn void fail(const struct checker *checker, const word *slot, const char *fault,
                           const char *target) {
    if (!checker->page)
        report_fatal("verify, %s: %s: the root at %p points to %s", checker->when, fault,
                     (const void *)slot, target);
    char field[TEXT_SIZE];
    char owner[TEXT_SIZE];
    describe_field(field, checker->page->shape, checker->holder, slot);
    describe_owner(owner, checker->page->owner);
    report_fatal("verify, %s: %s: %s of type %s (object %p in %s) points to %s", checker->when,
                 fault, field, checker->page->shape->name, (const void *)checker->holder, owner,
                 target);
}

struct search {
    uintptr_t wanted;
    bool found;
};

static READS_ANY_MEMORY void search_range(const word *begin, const word *end, void *context) {
    struct search *search = context;
    for (; begin < end; begin++)
        search->found |= *begin == search->wanted;
}

/* A thread stopped between a store and its barrier holds the slot's address. */
static bool store_may_be_in_flight(const struct checker *checker, const word *slot) {
    struct search search = {(uintptr_t)slot, false};
    FOR_EACH_THREAD (thread)
        if (thread != checker->self) {
            stack_each_range(thread, search_range, &search);
            search.found |= stack_is_on_fiber(thread);
        }
    return search.found;
}

static void check_slot(yak_visitor *visitor, word *slot) {
    const struct checker *checker = CONTAINER_OF(visitor, struct checker, visitor);
    if (*slot == POISON_WORD)
        fail(checker, slot, "dangling reference", "poison, which was read from a freed object");
    uintptr_t address =
        checker->page ? shape_address_in(checker->page->shape, *slot) : untagged(*slot);
    if (!heap_contains(address))
        return;
    const struct page *page = allocator_find(address).page;
    char target[2 * TEXT_SIZE];
    if (!page) {
        snprintf(target, sizeof target, "%p, which is free", (void *)address);
        fail(checker, slot, "dangling reference", target);
    }
    unsigned reasons =
        checker->page && heap_contains((uintptr_t)slot) ? remembered_reasons(slot, address) : 0;
    if (!reasons || remembered_has(slot, address, reasons) || store_may_be_in_flight(checker, slot))
        return;
    char owner[TEXT_SIZE];
    describe_owner(owner, page->owner);
    snprintf(target, sizeof target, "%s %.64s in %s, but was not written with yak_store",
             reasons & REMEMBER_FOR_YOUNG ? "a young" : "a", page->shape->name, owner);
    fail(checker, slot, "missing write barrier", target);
}

static void check_bookkeeping(const struct page *page, const struct owner *owner) {
    GUARANTEE(page->owner == owner && !page->cycle && !page->next_owner && !page->head_distance);
    GUARANTEE(page->young_begin <= page->young_end && page->young_end <= page->cell_count);
    GUARANTEE(page->is_young || (page->young_begin == page->young_end && !page->buffer));
    GUARANTEE(!page->buffer || (page->buffer->page == page && !page->is_partial));
    GUARANTEE(!page->is_partial || page_next_free(page, 0) < page->cell_count);
    size_t live = 0;
    for (size_t i = 0; i < bit_words(page_mark_count(page)); i++) {
        live += bit_count(page_bitmap(page, BITS_LIVE)[i]);
        GUARANTEE(!(page_mark_word(page, i) | page_bitmap(page, BITS_PINNED)[i] |
                    page_bitmap(page, BITS_MOVED)[i]));
    }
    GUARANTEE(gc_phase == PHASE_SWEEPING ? live <= page->live_count : live == page->live_count);
    GUARANTEE(!tags_exist() || tags_are((uintptr_t)page->start, page_tags(page)));
}

static void check_objects(struct checker *checker, const struct page *page) {
    checker->page = page;
    for (size_t i = 0; i < bit_words(page->cell_count); i++)
        FOR_EACH_BIT (index, page_allocated_word(page, i), 64 * i) {
            char *object = page_cell(page, index);
            if (allocator_is_ahead(page, (uintptr_t)object))
                continue;
            checker->holder = object;
            shape_visit(page->shape, object, page->cell_size, &checker->visitor);
        }
}

void verify_pages(const struct thread *self, const char *when) {
    (void)self, (void)when;
    ASSERT(world_is_stopped);
    FOR_EACH_OWNER (owner) {
        FOR_EACH_PAGE (page, &owner->young)
            check_bookkeeping(page, owner);
        FOR_EACH_PAGE (page, &owner->old)
            check_bookkeeping(page, owner);
    }
}

void verify_heap(const struct thread *self, const char *when) {
    verify_pages(self, when);
    struct checker checker = {.visitor.visit = check_slot, .self = self, .when = when};
    roots_visit_all_but(NULL, (struct root_sink){.visitor = &checker.visitor});
    for (const struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++)
        if (page->owner && page->shape->kind != SHAPE_OPAQUE)
            check_objects(&checker, page);
}
