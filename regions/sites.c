#include "regions/sites.h"

#include "base/os.h"
#include "base/sanitizer.h"
#include "stackscan/stack.h"
#include "stackscan/unwind.h"
#include "stackscan/world.h"

enum {
    INDEX_SHIFT = 15,     /* twice the limit */
    FIRST_SAMPLES = 4096, /* at once, since each growth would touch fresh memory */
    MOST_SAMPLES = 1 << 20
};

struct site *sites;
size_t site_count = 1;
pthread_mutex_t sites_lock = PTHREAD_MUTEX_INITIALIZER;
uintptr_t (*sites_vm_current)(void);
void (*sites_vm_describe)(uintptr_t site, char *name, size_t size);

static uint16_t index_of_nodes[1 << INDEX_SHIFT];

/* The entry for that child, which holds 0 if there is none. */
ALWAYS_INLINE uint16_t *find_entry(uint16_t parent, uintptr_t key, uint16_t *found) {
    size_t at =
        (key + ((uintptr_t)parent << 32)) * UINT64_C(0x9e3779b97f4a7c15) >> (64 - INDEX_SHIFT);
    while ((*found = __atomic_load_n(&index_of_nodes[at], __ATOMIC_ACQUIRE)) &&
           (sites[*found].key != key || sites[*found].parent != parent))
        at = (at + 1) % COUNT_OF(index_of_nodes);
    return &index_of_nodes[at];
}

ALWAYS_INLINE uint16_t find(uint16_t parent, uintptr_t key) {
    uint16_t found;
    find_entry(parent, key, &found);
    return found;
}

static uint16_t add(struct thread *self, struct site site) {
    no_pause_enter(self);
    leaf_lock(&sites_lock);
    if (!sites)
        sites = os_map(SITE_LIMIT * sizeof *sites);
    uint16_t number;
    uint16_t *entry = find_entry(site.parent, site.key, &number);
    if (!number && sites && site_count < SITE_LIMIT) {
        sites[number = (uint16_t)site_count] = site;
        if (site.parent && !sites[site.parent].first_child)
            STORE_RELAXED(sites[site.parent].first_child, number);
        __atomic_store_n(&site_count, site_count + 1, __ATOMIC_RELEASE);
        __atomic_store_n(entry, number, __ATOMIC_RELEASE);
    }
    leaf_unlock(&sites_lock);
    no_pause_leave(self);
    return number;
}

/* Moves the call out by the node's frame. A frame whose size varies gives a word that is no
 * child's. */
static inline READS_ANY_MEMORY bool step_out(const struct thread *self, const struct site *node,
                                             struct call *call) {
    uintptr_t next_low = call->frame_low + LOAD_RELAXED(node->frame_size);
    if (next_low == call->frame_low || call->frame_low < self->stack.low ||
        next_low > self->stack.high)
        return false;
    call->return_address = *(const word *)(call->frame_low + node->return_offset);
    call->frame_low = next_low;
    return true;
}

/* The first few choices stay, so that threads do not fight over the cache line. */
static void remember(struct site *root, uintptr_t choice) {
    for (size_t i = 0; i < SITE_CHOICES; i++)
        if (!LOAD_RELAXED(root->choices[i]) || LOAD_RELAXED(root->choices[i]) == choice) {
            STORE_RELAXED(root->choices[i], choice);
            return;
        }
}

enum placement sites_choose(const struct thread *self, const struct call *first) {
    struct call call = {first->site, first->return_address, first->frame_low};
    uint16_t number = (uint16_t)__atomic_load_n(&call.site->number, __ATOMIC_ACQUIRE);
    enum placement placement = LOAD_RELAXED(sites[number].placement);
    if (unlikely(LOAD_RELAXED(call.site->buffer_offset) != placement_offset(placement)))
        STORE_RELAXED(call.site->buffer_offset, placement_offset(placement));
    if (placement != PLACE_BY_CONTEXT || !self->allocator.region->places)
        return placement == PLACE_BY_CONTEXT ? PLACE_REGION : placement;
    struct site *root = &sites[number];
    uintptr_t first_low = call.frame_low;
    size_t key_offset = SIZE_MAX;
    number = find(number, sites_vm_current ? sites_vm_current() : call.return_address);
    while ((placement = LOAD_RELAXED(sites[number].placement)) == PLACE_BY_CONTEXT) {
        key_offset = call.frame_low + sites[number].return_offset - first_low;
        number = step_out(self, &sites[number], &call) ? find(number, call.return_address) : 0;
    }
    if (number && key_offset <= UINT16_MAX)
        remember(root, call.return_address << SITE_KEY_SHIFT | key_offset | placement);
    return placement;
}

static struct site describe_frame(const struct thread *self, const struct frame *frame,
                                  bool has_next) {
    struct site site = {.key = frame->ip};
    if (!has_next || !stack_contains(self, frame[0].low) || !stack_contains(self, frame[1].low) ||
        frame[1].low - frame[0].low > UINT32_MAX)
        return site;
    for (uintptr_t at = frame[1].low; at > frame[0].low && !site.frame_size;) {
        word value;
        sanitizer_copy_quietly(&value, (const word *)(at -= sizeof(word)), 1);
        if (value == frame[1].ip) {
            site.frame_size = (uint32_t)(frame[1].low - frame[0].low);
            site.return_offset = (uint32_t)(at - frame[0].low);
        }
    }
    return site;
}

/* Adds the path that libunwind finds. A known frame that proves to have another size ends it, now
 * and from now on. */
static NOINLINE uint16_t learn_path(struct thread *self, uint16_t root, struct call call) {
    struct frame frames[SITE_FRAMES + 1];
    size_t count = backtrace_own(self, call.frame_low, frames, COUNT_OF(frames));
    if (!count || frames[0].ip != call.return_address) {
        frames[0] = (struct frame){call.return_address, call.frame_low};
        count = 1;
    }
    uint16_t number = root;
    for (size_t i = 0; i < min_size(count, SITE_FRAMES); i++) {
        struct site site = describe_frame(self, &frames[i], i + 1 < min_size(count, SITE_FRAMES));
        site.parent = number;
        uint16_t child = add(self, site);
        if (!child)
            break;
        number = child;
        if (!site.frame_size || LOAD_RELAXED(sites[number].frame_size) != site.frame_size ||
            sites[number].return_offset != site.return_offset) {
            STORE_RELAXED(sites[number].frame_size, 0);
            break;
        }
    }
    return number;
}

/* Returns the deepest node for this call, added if need be. Hold no lock. */
static uint16_t sites_learn(struct thread *self, struct call call) {
    uint16_t root = (uint16_t)__atomic_load_n(&call.site->number, __ATOMIC_ACQUIRE);
    if (!root && (root = add(self, (struct site){.key = (uintptr_t)call.site})))
        __atomic_store_n(&call.site->number, root, __ATOMIC_RELEASE);
    if (!root)
        return 0;
    if (sites_vm_current) {
        struct site site = {sites_vm_current(), .parent = root, .is_vm_word = true};
        return find(root, site.key) ? find(root, site.key) : add(self, site);
    }
    struct call walk = call;
    for (uint16_t number = root, child;; number = child) {
        if (!(child = find(number, walk.return_address)))
            return LOAD_RELAXED(site_count) < SITE_LIMIT ? learn_path(self, root, call) : number;
        if (!step_out(self, &sites[child], &walk))
            return child;
    }
}

void sites_note_sample(struct thread *self, const void *object, size_t bytes, struct call call) {
    struct owner *region = self->allocator.region;
    const struct page *page = page_of((uintptr_t)object);
    if (!region->sample_interval || page->owner != region)
        return;
    struct sample sample = {(uintptr_t)object, bytes, page->cell_size, sites_learn(self, call),
                            .target = -1};
    no_pause_enter(self);
    if (region->sampling.is_sampled && !region->samples.capacity)
        (void)VECTOR_RESERVE(&region->samples, FIRST_SAMPLES);
    if (region->samples.count < MOST_SAMPLES)
        (void)VECTOR_PUSH(&region->samples, sample);
    no_pause_leave(self);
    yak_keep(object); /* it must not move before it is in the list */
}
