#include "runtime-glue/libgc/protection.h"

#include "base/descriptor.h"
#include "base/options.h"
#include "base/os.h"
#include "base/sandbox.h"
#include "heap/page.h"
#include "heap/shape.h"
#include "heap/side_table.h"
#include "stackscan/thread.h"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* ---- The kernel's record of written pages ----
 * userfaultfd protects pages and lifts the protection itself at the first write, with no signal,
 * even for a write by a system call. The PAGEMAP_SCAN ioctl says which pages have lost it. This
 * needs Linux 6.7, and no privilege. */

/* From the ABI of Linux 6.7, which older headers lack. */
enum {
    USER_MODE_ONLY = 1,
    FEATURE_WP_UNPOPULATED = 1 << 13,
    FEATURE_WP_ASYNC = 1 << 15,
    SCAN_CHECK_WP_ASYNC = 1 << 1,
    CATEGORY_WRITTEN = 1 << 1
};

struct scan_request {
    uint64_t size, flags;
    uint64_t start, end, walk_end;
    uint64_t ranges, range_count, most_pages;
    uint64_t inverted_categories, all_categories, any_categories, reported_categories;
};

struct scan_range {
    uint64_t start, end, categories;
};

#define SCAN_IOCTL _IOWR('f', 16, struct scan_request)

enum {
    RANGES_PER_SCAN = 64,
    TRIAL_PAGES = 8
};

static struct {
    struct descriptor faults, pagemap;
    pid_t process;
    size_t watched_size; /* of the heap, whose later pieces are mappings of their own */
} record;

static bool watch(uintptr_t start, size_t size) {
    struct uffdio_register request = {.range = {start, size}, .mode = UFFDIO_REGISTER_MODE_WP};
    return ioctl(record.faults.number, UFFDIO_REGISTER, &request) == 0;
}

static bool watch_new_pages(void) {
    size_t size = LOAD_RELAXED(heap.size);
    if (size > record.watched_size &&
        !watch(heap.base + record.watched_size, size - record.watched_size))
        return false;
    record.watched_size = size;
    return true;
}

static bool set_protection(uintptr_t start, size_t size, bool protect) {
    struct uffdio_writeprotect request = {{start, size}, protect ? UFFDIO_WRITEPROTECT_MODE_WP : 0};
    return ioctl(record.faults.number, UFFDIO_WRITEPROTECT, &request) == 0;
}

/* The ranges are whole heap pages. After a failure the record is not to be trusted. */
static bool written_protect(uintptr_t start, size_t size, bool protect) {
    PRESERVE_ERRNO;
    return watch_new_pages() && set_protection(start, size, protect);
}

/* Shows the parts of the range that are not protected. */
static bool written_each(uintptr_t start, uintptr_t end,
                         void (*visit)(uintptr_t start, uintptr_t end)) {
    PRESERVE_ERRNO;
    struct scan_range ranges[RANGES_PER_SCAN] = {0};
    while (start < end) {
        struct scan_request request = {.size = sizeof request,
                                       .flags = SCAN_CHECK_WP_ASYNC,
                                       .start = start,
                                       .end = end,
                                       .ranges = (uintptr_t)ranges,
                                       .range_count = RANGES_PER_SCAN,
                                       .all_categories = CATEGORY_WRITTEN,
                                       .reported_categories = CATEGORY_WRITTEN};
        int count = ioctl(record.pagemap.number, SCAN_IOCTL, &request);
        if (count < 0 || request.walk_end <= start)
            return false;
        for (int i = 0; i < count; i++)
            visit(ranges[i].start, ranges[i].end);
        start = request.walk_end;
    }
    return true;
}

static size_t trial_written_bytes;

static void count_trial_write(uintptr_t start, uintptr_t end) {
    trial_written_bytes += end - start;
}

/* Writes to every other page of a scratch mapping. This catches an emulator
 * that accepts the calls but does not keep the record. */
static bool passes_trial(void) {
    size_t size = TRIAL_PAGES * os_page_size();
    volatile char *pages = os_map(size);
    uintptr_t start = (uintptr_t)pages;
    for (size_t at = 0; pages && at < size; at += os_page_size())
        pages[at] = 1;
    bool works = pages && watch(start, size) && set_protection(start, size, true);
    for (size_t at = 0; works && at < size; at += 2 * os_page_size())
        pages[at] = 2;
    trial_written_bytes = 0;
    works = works && written_each(start, start + size, count_trial_write);
    os_unmap((void *)start, size);
    return works && trial_written_bytes == size / 2;
}

static void written_close(void) {
    descriptor_close(&record.faults);
    descriptor_close(&record.pagemap);
}

static const char *open_record(void) {
    struct uffdio_api features = {UFFD_API, FEATURE_WP_ASYNC | FEATURE_WP_UNPOPULATED, 0};
    if (sandbox_is_present())
        return "a seccomp filter may forbid userfaultfd";
    if (!descriptor_adopt(&record.faults, syscall(SYS_userfaultfd, O_CLOEXEC | USER_MODE_ONLY)))
        return "the kernel refuses userfaultfd";
    if (ioctl(record.faults.number, UFFDIO_API, &features) != 0)
        return "the kernel cannot record written pages, which needs Linux 6.7";
    if (!descriptor_open(&record.pagemap, "/proc/thread-self/pagemap", O_RDONLY))
        return "/proc/thread-self/pagemap cannot be read";
    if (!passes_trial())
        return "the kernel's record of written pages failed a trial";
    record.watched_size = 0;
    if (!watch_new_pages() ||
        (record.watched_size && !set_protection(heap.base, record.watched_size, false)))
        return "the kernel refuses to record the heap's written pages";
    record.process = getpid();
    return NULL;
}

/* Starts a record of the heap with no page protected. Returns NULL, or why the kernel will not. */
static const char *written_open(void) {
    PRESERVE_ERRNO;
    written_close();
    const char *refusal = open_record();
    if (refusal)
        written_close();
    return refusal;
}

/* False before written_open, in the child of a fork, and once the program has closed a descriptor.
 */
static bool written_is_open(void) {
    return descriptor_is_intact(&record.faults) && descriptor_is_intact(&record.pagemap) &&
           record.process == getpid();
}

/* ---- The pages ---- */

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

static void note_written(uintptr_t start, uintptr_t end) {
    for (size_t number = (start - heap.base) >> heap.page_shift; heap_page_address(number) < end;
         number++)
        if (states[number].is_protected)
            states[number] = (struct page_state){
                .backoff = (uint8_t)min_size(states[number].backoff + 2U, MOST_BACKOFF)};
}

void protection_refresh(void) {
    ASSERT(world_is_stopped);
    if (protected_end && (!written_is_open() ||
                          !written_each(heap.base, heap_page_address(protected_end), note_written)))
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
