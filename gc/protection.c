#include "gc/protection.h"

#include "barrier/written.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "heap/side_table.h"
#include "stackscan/thread.h"

enum {
    MOST_BACKOFF = 6,
    LONGEST_WAIT = 256,
    FORGIVING_WAITS = 4,  /* a guard that holds for this many has paid, and earns a shorter one */
    SPLITTING_SHARE = 4,  /* of a huge page */
    COLD_FAULT_FACTOR = 2 /* a fault amid real work against one in a loop */
};

struct guard {
    bool is_set;
    uint8_t backoff; /* the log2 of how much longer than others it waits */
    uint16_t age;    /* partial cycles since the guard was set or lifted */
};

static struct {
    bool is_opened;
    const char *refusal;
    struct guard *of_page;
    uint64_t *checksums; /* under the verify option */
    size_t first, end;   /* no page outside these is guarded */
    size_t written_bytes;
    unsigned wait; /* the age at which a page that was never written is guarded */
} guards;

static void forget_all(void) {
    for (size_t number = guards.first; number < guards.end; number++)
        guards.of_page[number].is_set = false;
    guards.first = guards.end = 0;
    guards.is_opened = false;
    written_close();
}

const char *protection_refusal(void) {
    if (guards.is_opened)
        return guards.refusal;
    guards.is_opened = true;
    if (!guards.of_page)
        guards.of_page = side_table_create(8 * sizeof *guards.of_page);
    if (options.verify && !guards.checksums)
        guards.checksums = side_table_create(8 * sizeof *guards.checksums);
    guards.refusal = guards.of_page ? written_open() : "there is no memory to track written pages";
    return guards.refusal;
}

void protection_drop_all(void) {
    forget_all();
}

bool protection_covers(size_t page_number) {
    return page_number < guards.end && guards.of_page[page_number].is_set;
}

/* 0 for a page of zeros, which one that was freed and given back has become without a write. */
static READS_ANY_MEMORY uint64_t checksum_of(size_t number) {
    const word *words = (const word *)heap_page_address(number);
    uint64_t sum = 0;
    for (size_t i = 0; i < heap.page_size / sizeof(word); i++)
        sum = (sum ^ sum >> 29) * UINT64_C(0x9e3779b97f4a7c15) + words[i];
    return sum;
}

static void verify_unwritten(void) {
    for (size_t number = guards.first; number < guards.end; number++) {
        uint64_t sum = guards.of_page[number].is_set ? checksum_of(number) : 0;
        if (sum && sum != guards.checksums[number])
            report_fatal("verify: the page at %p has changed, but the kernel saw no write to it",
                         (void *)heap_page_address(number));
    }
}

/* The rest of a written page stays protected, so each write so far was a fault. */
static void lift_written(uintptr_t start, uintptr_t end) {
    for (size_t number = (start - heap.base) >> heap.page_shift; heap_page_address(number) < end;
         number++) {
        struct guard *guard = &guards.of_page[number];
        if (!guard->is_set)
            continue;
        guards.written_bytes += min_size(end, heap_page_address(number + 1)) -
                                max_size(start, heap_page_address(number));
        if (guard->age >= FORGIVING_WAITS * guards.wait)
            guard->backoff /= 2;
        else if (guard->backoff < MOST_BACKOFF)
            guard->backoff += 2;
        guard->is_set = false;
        guard->age = 0;
    }
}

uint64_t protection_refresh(void) {
    if (guards.first == guards.end)
        return 0;
    guards.written_bytes = 0;
    if (!written_is_open() ||
        !written_each(heap_page_address(guards.first), heap_page_address(guards.end), lift_written))
        forget_all();
    if (guards.checksums)
        verify_unwritten();
    return guards.written_bytes / os_page_size() * written_fault_ns() * COLD_FAULT_FACTOR;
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

static void grow_older(size_t number, bool has_scanned) {
    struct guard *guard = &guards.of_page[number];
    if (!is_eligible(number))
        guard->age = 0;
    else if (has_scanned && guard->age < UINT16_MAX)
        guard->age++;
}

static bool is_due(size_t number) {
    const struct guard *guard = &guards.of_page[number];
    return guard->age >= guards.wait << guard->backoff;
}

/* A guard splits its huge page, which slows every access to the pages around it. So the first ones
 * wait until many are due. Stress is for finding faults in them, not for sparing the program. */
static bool is_worth_splitting(size_t first, size_t end) {
    size_t due = 0;
    for (size_t number = first; number < end; number++) {
        if (guards.of_page[number].is_set)
            return true;
        due += is_due(number);
    }
    return options.stress || !first || due * SPLITTING_SHARE >= end - first;
}

static bool should_be_set(size_t number, bool may_set, bool has_regions) {
    struct guard *guard = &guards.of_page[number];
    if (!is_eligible(number))
        return false;
    if (guard->is_set || !may_set || !is_due(number))
        return guard->is_set;
    guard->age = 0;
    return !has_regions || !points_into_region(number);
}

/* Adjacent pages that change the same way take one system call. */
struct change {
    size_t first, end;
    bool is_set;
};

static bool apply(struct change change) {
    return change.first == change.end ||
           written_protect(heap_page_address(change.first),
                           (change.end - change.first) << heap.page_shift, change.is_set);
}

/* Stress is for finding faults in the guards, not for sparing the program. */
static unsigned wait_for(uint64_t scan_ns) {
    uint64_t faults_ns = written_fault_ns() * (heap.page_size / os_page_size());
    return options.stress ? 1 : (unsigned)min_size(1 + faults_ns / scan_ns, LONGEST_WAIT);
}

void protection_update(uint64_t scan_ns) {
    bool has_scanned = scan_ns;
    if ((!has_scanned && guards.first == guards.end) || protection_refusal())
        return;
    if (has_scanned)
        guards.wait = wait_for(scan_ns);
    bool has_regions = thread_any_region_has_pages();
    bool holds = written_is_open();
    struct change change = {0};
    size_t first = 0;
    size_t end = 0;
    size_t huge_pages = OS_HUGE_PAGE >> heap.page_shift;
    bool may_set = false;
    for (size_t number = 0; holds && number < heap_page_count(); number++) {
        if (number % huge_pages == 0) {
            size_t next = min_size(number + huge_pages, heap_page_count());
            for (size_t each = number; each < next; each++)
                grow_older(each, has_scanned);
            may_set = has_scanned && is_worth_splitting(number, next);
        }
        bool is_set = should_be_set(number, may_set, has_regions);
        if (is_set) {
            first = end ? first : number;
            end = number + 1;
        }
        if (is_set == guards.of_page[number].is_set)
            continue;
        guards.of_page[number].is_set = is_set;
        if (is_set && guards.checksums)
            guards.checksums[number] = checksum_of(number);
        if (number != change.end || is_set != change.is_set) {
            holds = apply(change);
            change = (struct change){number, number, is_set};
        }
        change.end++;
    }
    holds = holds && apply(change);
    guards.first = holds ? first : 0;
    guards.end = holds ? end : heap_page_count();
    if (!holds)
        forget_all();
}
