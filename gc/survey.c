#include "gc/survey.h"

#include "barrier/remembered.h"
#include "base/os.h"
#include "gc/cycle.h"
#include "gc/roots.h"
#include "gc/scan.h"
#include "heap/side_table.h"

enum {
    STEP_ENTRIES = 1024,
    /* A region whose remembered set has more groups of cards is not surveyed from them. */
    MOST_CARD_GROUPS = 1024
};

static struct {
    pthread_mutex_t lock; /* held for a step */
    _Atomic enum survey_state state;
    uint64_t *seen;    /* a bit for each granule, set where a found object starts */
    entry_vector grey; /* each an address, with a number of words in place of a scan code */
    size_t found_bytes, enough_bytes;
} survey = {.lock = PTHREAD_MUTEX_INITIALIZER};

enum survey_state survey_state(void) {
    return survey.state;
}

/* An entry that there is no memory for only lowers the estimate. */
static void push(uintptr_t start, size_t bytes) {
    for (size_t slice; bytes; start += slice, bytes -= slice) {
        slice = min_size(bytes, SCAN_WORDS * sizeof(word));
        if (!VECTOR_PUSH(&survey.grey, scan_entry_for((const word *)start, slice / sizeof(word))))
            return;
    }
}

/* No epoch is private during a survey, so a page with an owner keeps it until the next pause. */
ALWAYS_INLINE void find(uintptr_t address) {
    if (!heap_contains(address))
        return;
    const struct page *page = page_of(address);
    struct owner *owner = __atomic_load_n(&page->owner, __ATOMIC_ACQUIRE);
    if (!owner || owner == &control_space)
        return;
    size_t index = page_cell_index(page, address);
    uintptr_t object = (uintptr_t)page_cell(page, index);
    if (index >= page->cell_count || bit_test(survey.seen, (object - heap.base) / GRANULE))
        return;
    bit_set(survey.seen, (object - heap.base) / GRANULE);
    size_t bytes = max_size(page->cell_size, GRANULE);
    STORE_RELAXED(owner->found_bytes, LOAD_RELAXED(owner->found_bytes) + bytes);
    survey.found_bytes += bytes;
    if (page->scan_code != SCAN_NOTHING)
        push(object, page->cell_size);
}

READS_ANY_MEMORY static NOINLINE uintptr_t peek(const word *slot) {
    return untagged(*(const volatile word *)slot);
}

static void find_in_range(const word *begin, const word *end, void *unused) {
    (void)unused;
    for (; begin < end; begin++)
        find(peek(begin));
}

static void find_in_slot(yak_visitor *visitor, word *slot) {
    find_in_range(slot, slot + 1, visitor);
}

static void push_card(word *card, void *unused) {
    (void)unused;
    if (page_of((uintptr_t)card)->owner == &control_space)
        push((uintptr_t)card, CARD_BYTES);
}

void survey_start(void) {
    ASSERT(world_is_stopped && survey.state == SURVEY_NONE);
    survey.found_bytes = 0;
    survey.enough_bytes = usage_of(&usage.region_bytes) / 2;
    if (!survey.seen)
        survey.seen = side_table_create(heap.page_size / GRANULE);
    FOR_EACH_THREAD (thread)
        FOR_EACH_REGION (region, thread) {
            region->bytes_before = owner_bytes(region);
            region->found_bytes = 0;
            if (survey.seen && region->remembered.groups.count <= MOST_CARD_GROUPS)
                remembered_each_card_into(region, push_card, NULL);
        }
    if (survey.seen)
        roots_visit_all_but(
            NULL, (struct root_sink){&(yak_visitor){.visit = find_in_slot}, find_in_range, NULL});
    survey.state = SURVEY_RUNNING;
}

static void forget_progress(void) {
    size_t size = round_up(LOAD_RELAXED(heap.size) / GRANULE / 8, os_page_size());
    if (survey.seen && !os_discard(survey.seen, size))
        os_zero_sparsely(survey.seen, size);
    VECTOR_FREE(&survey.grey);
}

/* Regions that have mostly gone meanwhile are not too large after all. */
static bool has_found_enough(void) {
    return survey.found_bytes >= survey.enough_bytes ||
           usage_of(&usage.region_bytes) < survey.enough_bytes;
}

static void scan_some(void) {
    const size_t slice = SLICE_BYTES / sizeof(word);
    struct prefetch_queue queue;
    queue.fetched = queue.scanned = 0;
    size_t none = 0; /* a depth that lets the queue run empty */
    for (uintptr_t entry;
         (entry = prefetch_next(&queue, survey.grey.items,
                                queue.fetched < STEP_ENTRIES ? &survey.grey.count : &none));) {
        const word *words = (const word *)untagged(entry);
        size_t count = entry >> SCAN_CODE_SHIFT;
        if (count > slice)
            push((uintptr_t)(words + slice), (count - slice) * sizeof(word));
        find_in_range(words, words + min_size(count, slice), NULL);
    }
}

bool survey_step(void) {
    if (survey.state != SURVEY_RUNNING)
        return false;
    leaf_lock(&survey.lock);
    scan_some();
    if (survey.state == SURVEY_RUNNING && (!survey.grey.count || has_found_enough())) {
        /* From here on, 0 says that the regions are mostly alive. */
        survey.enough_bytes = has_found_enough() ? 0 : survey.enough_bytes;
        forget_progress();
        survey.state = SURVEY_DONE;
    }
    leaf_unlock(&survey.lock);
    return true;
}

bool survey_end(void) {
    bool has_found_garbage = survey.state == SURVEY_DONE && survey.enough_bytes;
    if (survey.state == SURVEY_RUNNING)
        forget_progress();
    survey.state = SURVEY_NONE;
    return has_found_garbage;
}
