#include "runtime-glue/libgc/written.h"

#include "base/descriptor.h"
#include "base/os.h"
#include "base/sandbox.h"
#include "heap/page.h"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From the ABI of Linux 6.7, which older headers lack. */
enum {
    USER_MODE_ONLY = 1,
    FEATURE_WP_UNPOPULATED = 1 << 13,
    FEATURE_WP_ASYNC = 1 << 15,
    SCAN_WP_MATCHING = 1 << 0,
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

/* Two markers may both watch the same pages, which does no harm. */
static bool watch_new_pages(void) {
    size_t watched = LOAD_RELAXED(record.watched_size);
    size_t size = LOAD_RELAXED(heap.size);
    if (size <= watched)
        return true;
    bool is_watched = watch(heap.base + watched, size - watched);
    if (is_watched)
        STORE_RELAXED(record.watched_size, size);
    return is_watched;
}

static bool set_protection(uintptr_t start, size_t size, bool protect) {
    struct uffdio_writeprotect request = {{start, size}, protect ? UFFDIO_WRITEPROTECT_MODE_WP : 0};
    return ioctl(record.faults.number, UFFDIO_WRITEPROTECT, &request) == 0;
}

bool written_protect(uintptr_t start, size_t size, bool protect) {
    PRESERVE_ERRNO;
    return watch_new_pages() && set_protection(start, size, protect);
}

bool written_each(uintptr_t start, uintptr_t end, bool protects, address_range_fn *visit,
                  void *context) {
    PRESERVE_ERRNO;
    if (heap_contains(start) && !watch_new_pages())
        return false;
    struct scan_range ranges[RANGES_PER_SCAN] = {0};
    while (start < end) {
        struct scan_request request = {.size = sizeof request,
                                       .flags =
                                           SCAN_CHECK_WP_ASYNC | (protects ? SCAN_WP_MATCHING : 0),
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
            visit(ranges[i].start, ranges[i].end, context);
        start = request.walk_end;
    }
    return true;
}

static void count_trial_write(uintptr_t start, uintptr_t end, void *bytes) {
    *(size_t *)bytes += end - start;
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
    size_t written_bytes = 0;
    works = works && written_each(start, start + size, false, count_trial_write, &written_bytes);
    os_unmap((void *)start, size);
    return works && written_bytes == size / 2;
}

void written_close(void) {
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

const char *written_open(void) {
    PRESERVE_ERRNO;
    written_close();
    const char *refusal = open_record();
    if (refusal)
        written_close();
    return refusal;
}

bool written_is_open(void) {
    return descriptor_is_intact(&record.faults) && descriptor_is_intact(&record.pagemap) &&
           record.process == getpid();
}
