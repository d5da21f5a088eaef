#include "runtime-glue/libgc/liveness.h"

#include "base/options.h"
#include "gc/concurrent.h"
#include "runtime-glue/libgc/debug.h"
#include "runtime-glue/libgc/disclaim.h"
#include "runtime-glue/libgc/finalizers.h"
#include "runtime-glue/libgc/free.h"
#include "runtime-glue/libgc/kinds.h"
#include "runtime-glue/libgc/links.h"
#include "runtime-glue/libgc/marking.h"
#include "runtime-glue/libgc/protection.h"
#include "runtime-glue/libgc/rescan.h"
#include "runtime-glue/libgc/roots.h"
#include "runtime-glue/libgc/threads.h"

static struct registry *const registries[] = {&links_short, &links_long, &finalizers_waiting};

static size_t root_job_count, card_job_count;

/* What was resurrected is old now. It holds a finalizer that waits its turn, or an object with a
 * mark procedure, which once finalized may be unfit to be scanned as a root. */
static _Atomic bool has_resurrected;

const char *liveness_major_reason(void) {
    if (LOAD_RELAXED(GC_find_leak))
        return "leaks are being looked for";
    if (marking_needs_fresh_marks())
        return "the roots callback reads mark bits";
    return has_resurrected ? "finalizers wait their turn" : NULL;
}

static void run_job(struct tracer *tracer, size_t job) {
    if (job < root_job_count)
        roots_run_job(tracer, job);
    else if ((job -= root_job_count) < card_job_count)
        concurrent_run_job(tracer, job);
    else
        rescan_run_job(tracer, job - card_job_count, card_job_count);
}

/* A word that points past a page's last cell gives the next index, which may have a mark too. */
static void set_mark_past_end(struct page *page, uint8_t mark) {
    if (page->cell_count < page_mark_count(page))
        page->marks[page->cell_count] = mark;
}

static void mark_free_cells(struct page *page) {
    set_mark_past_end(page, 1);
    if (page->young_end - page->young_begin == page->cell_count)
        return;
    for (size_t i = 0; i < bit_words(page->cell_count); i++) {
        uint64_t free_cells = ~page_allocated_word(page, i) & bits_below(page->cell_count, i);
        if (free_cells) {
            bits_to_bytes(free_cells | page_mark_word(page, i), page->marks + 64 * i);
            page->has_marks = true;
        }
    }
}

static void check_targets_are_marked(const struct cycle *cycle, struct object holder) {
    const word *words = (const word *)object_start(holder);
    for (size_t i = 0; i < holder.page->cell_size / sizeof(word); i++) {
        if (!cycle_is_white(cycle, words[i]))
            continue;
        size_t offset = words[i] - (uintptr_t)object_start(object_at(words[i]));
        if (heap_counts_offset(offset))
            report_fatal("verify, after marking: the word at offset %zu of %p points to %p, which "
                         "was not marked",
                         i * sizeof(word), (const void *)words, (void *)words[i]);
    }
}

/* No word of a marked object that is scanned whole may point at a white one. */
static void verify_marks(const struct cycle *cycle) {
    for (struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++) {
        bool is_at_stake = page->cycle || cycle_marks_black(cycle, page);
        for (size_t index = 0;
             is_at_stake && page->shape->kind == SHAPE_FIELDS && index < page->cell_count; index++)
            if (page_is_allocated(page, index) &&
                !cycle_is_white(cycle, (uintptr_t)page_cell(page, index)))
                check_targets_are_marked(cycle, (struct object){page, index});
    }
}

/* A remark condemns only the pages whose objects something will go through one by one. */
static void condemn_special_pages(struct cycle *cycle) {
    bool takes_all = cycle->should_stop || debug_is_in_use();
    for (struct page *page = heap.pages; page < heap.pages + heap_page_count(); page++)
        if (cycle_marks_black(cycle, page) &&
            (takes_all || page->has_pins || kind_of(page)->disclaim ||
             kind_of(page)->marks_from_all))
            cycle_condemn_page(cycle, page, page_bitmap(page, BITS_BLACK));
}

static void mark_free_lists(struct tracer *tracer) {
    for (const struct kind *kind = kinds; kind < kinds + kind_count; kind++)
        for (size_t i = 0; kind->free_lists && i < FREE_LIST_COUNT; i++)
            for (void **link = kind->free_lists[i]; heap_contains((uintptr_t)link); link = *link)
                tracer_mark_word(tracer, (uintptr_t)link);
}

static void mark_from_roots(struct tracer *tracer, bool is_partial) {
    FOR_EACH_THREAD (thread)
        stacks_each_range(thread, tracer_mark_range, tracer);
    marking_push_other_roots(&tracer->visitor);
    tracer_mark_pinned(tracer);
    mark_free_lists(tracer);
    finalizers_each_root(tracer_mark_range, tracer);
    threads_each_result(tracer_mark_range, tracer);
    toggles_each_strong(tracer_mark_range, tracer);
    disclaim_mark_roots(tracer);
    root_job_count = roots_begin_scan(tracer);
    tracer_drain_jobs(
        tracer, root_job_count + card_job_count + (is_partial ? rescan_job_count() : 0), run_job);
}

void liveness_find_roots(struct root_finder *finder) {
    roots_find_static(finder);
    root_finder_visit_pins(finder);
    root_finder_expect(finder, ROOT_FINALIZER, NULL, 0);
    finalizers_each_root(root_finder_visit_range, finder);
    root_finder_expect(finder, ROOT_COLLECTOR, NULL, 0);
    threads_each_result(root_finder_visit_range, finder);
    toggles_each_strong(root_finder_visit_range, finder);
    FOR_EACH_THREAD (thread) {
        root_finder_expect(finder, ROOT_THREAD, thread, 0);
        stacks_each_range(thread, root_finder_visit_range, finder);
    }
    root_finder_expect(finder, ROOT_CALLBACK, NULL, (uintptr_t)GC_push_other_roots);
    if (!finder->skips_callback)
        marking_push_other_roots(&finder->visitor);
}

void liveness_mark(struct collection *collection, struct tracer *tracer) {
    struct cycle *cycle = tracer->cycle;
    bool is_partial = !collection->is_major || collection->outcome.is_remark;
    cycle->may_use_workers &= marking_may_use_workers();
    freed_drop_all();
    if (is_partial)
        protection_refresh();
    if (cycle->is_remark)
        condemn_special_pages(cycle);
    FOR_EACH_PAGE (page, &cycle->condemned)
        mark_free_cells(page);
    marking_forget_overrides();
    card_job_count = collection->outcome.is_remark ? concurrent_job_count() : 0;
    bool needs_major = has_resurrected && !finalizers_are_idle();

    mark_from_roots(tracer, is_partial);
    links_clear(&links_short, cycle);
    marking_ran_procedure();
    needs_major |= finalizers_queue_unreachable(tracer);
    needs_major |= marking_ran_procedure();
    links_forget_dangling(&links_short, cycle);
    links_clear(&links_long, cycle);
    links_forget_dangling(&links_long, cycle);
    toggles_forget_dead(cycle);
    disclaim_hold_unreachable(tracer);

    if (options.verify)
        verify_marks(cycle);
    debug_check_survivors(cycle);
    if (GC_find_leak)
        debug_report_leaks(cycle);
    FOR_EACH_PAGE (page, &cycle->condemned)
        set_mark_past_end(page, 0);
    has_resurrected = needs_major;
    for (size_t i = 0; i < COUNT_OF(registries); i++)
        registry_trim(registries[i]);
}
