#include "gc/incremental.h"

#include "barrier/cards.h"
#include "base/options.h"
#include "base/os.h"
#include "base/word_stack.h"
#include "gc/concurrent.h"
#include "gc/finalizer.h"
#include "gc/finalizer_pressure.h"
#include "gc/incremental_compaction.h"
#include "gc/observers.h"
#include "gc/references.h"
#include "gc/roots.h"
#include "gc/sweep.h"
#include "heap/attributes.h"
#include "stackscan/world.h"

enum {
    PAGES_PER_READING = 64,   /* of the clock */
    FINALIZERS_PER_MS = 1000, /* of the pause target, which an allocation may then have to run */
    TRIES_PER_DOUBLING = 4,
    RETRACE_BYTES = 64 /* of marking that a retrace is taken to be worth */
};

static struct collection_state {
    unsigned failed_remarks;
    size_t least_left;              /* see note_failure; 0 before the first */
    bool is_indivisible;            /* see Note [Increments] */
    size_t next_page;               /* to search for finalizers */
    struct word_stack dead, prompt; /* objects whose finalizers will be due */
} state;

void incremental_show_roots(struct marker *marker) {
    roots_visit_all_but(NULL, (struct root_sink){&marker->visitor, concurrent_add_roots, NULL});
}

/* No barrier watches a region's references to tenured objects. Its garbage counts too, which keeps
 * invariant 1. */
static void show_roots_and_regions(struct marker *marker) {
    incremental_show_roots(marker);
    roots_each_region_object(marker_scan_root, marker);
}

/* ---- The remark ---- */

/* A program may dirty cards faster than any pause of the usual length can clean them. */
static uint64_t deadline_for_remark(const struct increment *increment) {
    uint64_t now_ns = os_now_ns();
    size_t doublings = min_size(state.failed_remarks / TRIES_PER_DOUBLING, 32);
    uint64_t time_ns =
        max_size(excess_of(increment->deadline_ns, now_ns), doublings ? NS_PER_MS / 16 : 0);
    return now_ns + (time_ns << doublings);
}

/* A large heap with trace functions takes many pauses. Those are no failures until the marking is
 * late, nor while they mark twice as much as the program promotes. That bounds the heap's growth.
 */
static void note_failure(void) {
    size_t left = 1 + excess_of(2 * usage_of(&usage.old_bytes), marker_black_bytes()) +
                  marker_retrace_count() * RETRACE_BYTES;
    if (state.least_left && left >= state.least_left)
        state.failed_remarks++;
    else
        state.least_left = left;
}

/* Returns whether all that is white is dead. */
static bool remark(const struct increment *increment) {
    bool has_workers = increment->has_workers;
    if (marker_has_uncalled() &&
        !concurrent_drain(false, has_workers, deadline_for_remark(increment))) {
        if (increment->is_late)
            note_failure();
        return false;
    }
    if (!increment->may_scan_regions)
        return false;
    concurrent_take_roots(show_roots_and_regions);
    bool is_done = concurrent_drain(true, has_workers, deadline_for_remark(increment)) &&
                   (!references_have_holders() ||
                    concurrent_retrace_holders(has_workers, deadline_for_remark(increment)));
    if (is_done)
        state.least_left = state.failed_remarks = 0;
    else
        note_failure();
    return is_done;
}

/* ---- Weak references and finalizers ---- */

static void begin_clearing(void) {
    state.is_indivisible = references_have_holders() || observers_exist();
    if (finalizer_pressure_any())
        references_clear_holders(false);
    state.next_page = finalizer_pressure_any() ? 0 : SIZE_MAX;
    card_table.logs_promotion = true;
    gc_phase = PHASE_CLEARING;
}

/* No marker runs until every page has been searched, so an object is found even if only another
 * dead one with a finalizer refers to it. */
static void list_dead_finalizable(const struct page *page) {
    const struct finalizer *finalizers = page->attributes[ATTRIBUTE_FINALIZER];
    for (size_t i = 0;
         finalizers && page->owner == &control_space && i < bit_words(page->cell_count); i++)
        FOR_EACH_BIT (index, page_bitmap(page, BITS_LIVE)[i] & ~page_bitmap(page, BITS_BLACK)[i],
                      64 * i) {
            uintptr_t object = (uintptr_t)page_cell(page, index);
            struct word_stack *list =
                page->shape->has_prompt_finalizers ? &state.prompt : &state.dead;
            if (finalizers[index].function &&
                !(word_stack_push(list, object) && references_add_pending(object)))
                marker_abort();
        }
}

/* Returns whether it has finished, and the marker may go on. */
static bool clear(uint64_t deadline_ns) {
    if (!references_clear_ephemerons(deadline_ns))
        return false;
    while (state.next_page < heap_page_count()) {
        list_dead_finalizable(&heap.pages[state.next_page++]);
        if (state.next_page % PAGES_PER_READING == 0 && os_now_ns() >= deadline_ns)
            break;
    }
    if (state.next_page < heap_page_count() || gc_phase == PHASE_ABORTED)
        return false;
    marker_keeps_keys = true;
    gc_phase = PHASE_MARKED;
    return true;
}

/* Returns whether the list is empty. The program may have removed a finalizer meanwhile. */
static bool make_finalizers_due(struct word_stack *objects, size_t most) {
    for (; most && !word_stack_is_empty(objects); most--)
        finalizer_make_due(object_at(word_stack_pop(objects)));
    return word_stack_is_empty(objects);
}

/* A runtime orders its prompt finalizers itself, and so gets them all at once. */
static void end_marking(void) {
    make_finalizers_due(&state.prompt, SIZE_MAX);
    make_finalizers_due(&state.dead, state.is_indivisible ? SIZE_MAX : 0);
    references_clear_holders(true);
    observers_after_marking(&(yak_visitor){.is_concurrent = true});
    card_table.logs_promotion = false;
    sweep_begin();
}

/* ---- An increment ---- */

/* If the clearing ends in the pause of the first remark, no root has changed, and the final remark
 * is a mere drain. */
static void advance_marking(const struct increment *increment) {
    while (!increment->has_workers && concurrent_step() && os_now_ns() < increment->deadline_ns) {
    }
    bool has_remarked = gc_phase == PHASE_MARKED && remark(increment);
    if (has_remarked && !marker_keeps_keys)
        begin_clearing();
    uint64_t deadline_ns = state.is_indivisible ? UINT64_MAX : increment->deadline_ns;
    if (gc_phase == PHASE_CLEARING)
        has_remarked = clear(deadline_ns) &&
                       concurrent_drain(false, increment->has_workers, deadline_ns) && has_remarked;
    if (has_remarked)
        end_marking();
}

void incremental_advance(struct increment *increment) {
    ASSERT(world_is_stopped);
    if (increment->starts_compaction)
        incremental_compaction_start();
    if (gc_phase == PHASE_COMPACTING) {
        incremental_compaction_advance(increment);
        return;
    }
    advance_marking(increment);
    if (gc_phase != PHASE_SWEEPING)
        return;
    bool are_all_due = make_finalizers_due(&state.dead, FINALIZERS_PER_MS * options.pause_target);
    increment->has_finished = sweep_advance(increment) && are_all_due;
    if (increment->has_finished)
        gc_phase = PHASE_IDLE;
}

void incremental_cancel(void) {
    word_stack_free(&state.dead);
    word_stack_free(&state.prompt);
    state = (struct collection_state){0};
    incremental_compaction_cancel();
}
