#include "base/address_space.h"

#include "base/compiler.h"
#include "base/locks.h"
#include "base/os.h"

#include <sys/auxv.h>
#include <sys/mman.h>

/* Below this, small integers would pass for addresses. */
#define LOWEST_ADDRESS (4 * GIB)

enum {
    MOST_CLAIMS = 32,  /* the heap's, and one for each size that the barrier's table has had */
    STEP_DIVISOR = 256 /* of an address, by which the search goes down */
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static struct claim { uintptr_t start, end; /* 0 and 0 for none */ } claims[MOST_CLAIMS];

/* Returns EEXIST if the range is occupied, and leaves nothing mapped. */
static int try_mapping(uintptr_t start, size_t size, int type) {
    PRESERVE_ERRNO;
    void *mapping = mmap((void *)start, size, PROT_NONE,
                         type | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED_NOREPLACE, -1, 0);
    if (mapping == MAP_FAILED)
        return errno;
    munmap(mapping, size);
    return (uintptr_t)mapping == start ? 0 : EEXIST;
}

/* A limit on address space may refuse even one page, wherever it is. */
static bool can_map_page(uintptr_t start) {
    int error = try_mapping(start, os_page_size(), MAP_PRIVATE);
    return !error || error == ENOMEM;
}

/* Linux looks for an overlap before it objects to a mapping with no type, so such a request asks
 * without taking address space even for a moment. qemu-user does not, so there the whole range is
 * mapped. ThreadSanitizer refuses or moves a mapping in a place that it keeps for itself, which a
 * true page at each end shows. */
static bool is_vacant(uintptr_t start, size_t size) {
    size_t page_size = os_page_size();
    bool can_ask = try_mapping((uintptr_t)claims & ~(page_size - 1), page_size, 0) == EEXIST;
    return can_map_page(start) && can_map_page(start + size - page_size) &&
           try_mapping(start, size, can_ask ? 0 : MAP_PRIVATE) != EEXIST;
}

static const struct claim *find_overlap(uintptr_t start, size_t size) {
    for (const struct claim *claim = claims; claim < claims + MOST_CLAIMS; claim++)
        if (start < claim->end && claim->start < start + size)
            return claim;
    return NULL;
}

/* The main stack is at the top of the address space, at a random place, and other mappings gather
 * just below it. They keep an eighth of the whole to grow into. */
static uintptr_t search(size_t size, size_t alignment) {
    for (uintptr_t end = getauxval(AT_RANDOM) / 8 * 7; end >= LOWEST_ADDRESS + size + alignment;) {
        uintptr_t start = (end - size) & ~(alignment - 1);
        const struct claim *other = find_overlap(start, size);
        if (!other && is_vacant(start, size))
            return start;
        end = other ? other->start : start + size - start / STEP_DIVISOR;
    }
    return 0;
}

static struct claim *find_claim(uintptr_t start) {
    for (struct claim *claim = claims; claim < claims + MOST_CLAIMS; claim++)
        if (claim->start == start)
            return claim;
    return NULL;
}

uintptr_t address_space_claim(size_t size, size_t alignment) {
    size = round_up(size, os_page_size());
    leaf_lock(&lock);
    struct claim *unused = find_claim(0);
    uintptr_t start = unused ? search(size, alignment) : 0;
    if (start)
        *unused = (struct claim){start, start + size};
    leaf_unlock(&lock);
    return start;
}

void address_space_release(uintptr_t start) {
    leaf_lock(&lock);
    struct claim *claim = find_claim(start);
    if (claim)
        *claim = (struct claim){0};
    leaf_unlock(&lock);
}
