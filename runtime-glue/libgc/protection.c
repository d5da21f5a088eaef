#include "runtime-glue/libgc/protection.h"

#include "base/options.h"
#include "heap/page.h"
#include "heap/shape.h"
#include "heap/side_table.h"
#include "runtime-glue/libgc/written.h"
#include "stackscan/thread.h"

enum {
    FIRST_WAIT = 4, /* rescans, which cost about what faults all over the page would */
    MOST_BACKOFF = 6
};

struct page_state {
    bool is_protected;
    uint8_t backoff; /* the log2 of how much longer than others it waits */
    uint16_t age;    /* rescans since it was last written or unfit to be protected */
};

static struct page_state *states;
static size_t protected_end; /* no page from here on is protected */
static const char *refusal;
static bool has_tried;

void protection_drop_all(void) {
    while (protected_end)
        states[--protected_end].is_protected = false;
    has_tried = false;
    written_close();
}

void protection_lift_all(void) {
    if (protected_end)
        protection_drop_all();
}

const char *protection_refusal(void) {
    if (!has_tried) {
        states = states ? states : side_table_create(8 * sizeof *states);
        refusal = states ? written_open() : "there is no memory to track written pages";
    }
    has_tried = true;
    return refusal;
}

bool protection_covers(size_t page_number) {
    return page_number < protected_end && states[page_number].is_protected;
}

static void note_written(uintptr_t start, uintptr_t end, void *unused) {
    (void)unused;
    for (size_t number = (start - heap.base) >> heap.page_shift; heap_page_address(number) < end;
         number++)
        if (states[number].is_protected)
            states[number] = (struct page_state){
                .backoff = (uint8_t)min_size(states[number].backoff + 2U, MOST_BACKOFF)};
}

void protection_refresh(void) {
    ASSERT(world_is_stopped);
    if (protected_end &&
        (!written_is_open() ||
         !written_each(heap.base, heap_page_address(protected_end), false, note_written, NULL)))
        protection_drop_all();
}

/* Whether buffers will leave the page alone, and all its references lie in it. */
static bool is_eligible(size_t number) {
    const struct page *page = page_head(&heap.pages[number]);
    return page->owner == &control_space && !page->is_young && !page->is_partial &&
           page->shape->kind == SHAPE_FIELDS;
}

/* Straight after a cycle, only a region can hold an object that is not tenured. */
static bool points_into_region(size_t number) {
    const word *words = (const word *)heap_page_address(number);
    for (size_t i = 0; i < heap.page_size / sizeof(word); i++) {
        if (!heap_contains(words[i]))
            continue;
        const struct owner *owner = page_of(words[i])->owner;
        struct object object = owner && owner->depth ? heap_find(words[i]) : (struct object){0};
        if (object.page && !object_is_tenured(object))
            return true;
    }
    return false;
}

/* Under stress a page is protected at once, to exercise this code. */
static bool should_be_protected(size_t number, bool may_protect, bool has_regions) {
    struct page_state *state = &states[number];
    if (!is_eligible(number)) {
        state->age = 0;
        return false;
    }
    if (state->is_protected || !may_protect ||
        ++state->age < (options.stress ? 1 : FIRST_WAIT) << state->backoff)
        return state->is_protected;
    state->age = 0;
    return !has_regions || !points_into_region(number);
}

/* Adjacent pages that change the same way take one system call. */
struct change {
    size_t first, end;
    bool protects;
};

static bool apply(struct change change) {
    return change.first == change.end ||
           written_protect(heap_page_address(change.first),
                           (change.end - change.first) << heap.page_shift, change.protects);
}

void protection_update(bool may_protect) {
    ASSERT(world_is_stopped);
    if ((!may_protect && !protected_end) || protection_refusal())
        return;
    bool has_regions = thread_any_region_has_pages();
    bool works = written_is_open();
    struct change change = {0};
    for (size_t number = 0; works && number < heap_page_count(); number++) {
        bool protects = should_be_protected(number, may_protect, has_regions);
        if (protects == states[number].is_protected)
            continue;
        states[number].is_protected = protects;
        protected_end = max_size(protected_end, number + 1);
        if (number != change.end || protects != change.protects) {
            works = apply(change);
            change = (struct change){number, number, protects};
        }
        change.end++;
    }
    if (!works || !apply(change))
        protection_drop_all();
}
