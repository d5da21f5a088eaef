/* Allocation sites in their calling contexts, and what becomes of their objects.
 *
 * They form a tree. A root is a place in the code, its children are the return addresses of its
 * call to the slow path, theirs those of the frame above, and so on. A node remembers how large its
 * frame is, so libunwind is asked once for each path, and later walks read one word a frame. Under
 * a VM that names sites, a root's children are the VM's words.
 *
 * Nodes are never removed, and are read without a lock. Node 0 stands for a site past the limit. */
#pragma once

#include "stackscan/thread.h"

enum {
    SITE_LIMIT = 1 << 14,
    SITE_FRAMES = 8,
    SITE_CHOICES = 4,
    SITE_KEY_SHIFT = 16
};

struct site_tally {
    float sampled, calls, escaped[PLACE_BY_CONTEXT];
};

struct site {
    uintptr_t key;
    uint32_t frame_size, return_offset; /* 0 and 0 where the walk ends */
    uint16_t parent, first_child;
    enum placement placement;
    bool is_vm_word;

    /* For a root with PLACE_BY_CONTEXT: a cache of the first few choices. From the top bits down,
     * each holds the return address that decided, how far up the stack that lay, and the
     * placement. Any placement is safe, so neither races nor the frames in between matter. */
    uintptr_t choices[SITE_CHOICES];

    /* For regions/placement.c, under sites_lock. */
    enum placement announced;
    uint32_t round;
    struct site_tally seen, pending; /* the second is zero between rounds */
    float gain_of_children;

    int described_by; /* the process whose log has it */
};

/* What the allocator's slow path knows of its caller. */
struct call {
    struct yak_inline_site *site;
    uintptr_t return_address, frame_low;
};

extern HIDDEN struct site *sites;
extern HIDDEN size_t site_count;
extern HIDDEN pthread_mutex_t sites_lock; /* a leaf lock */

/* Set by yak_name_sites. */
extern HIDDEN uintptr_t (*sites_vm_current)(void);
extern HIDDEN void (*sites_vm_describe)(uintptr_t site, char *name, size_t size);

/* The placement for this call, whose site has been learnt. Also brings the site's own choice up to
 * date, which is done only here, since its library may be unloaded at any other time. */
enum placement sites_choose(const struct thread *self, const struct call *first);

/* The same from the root's choices, or PLACE_BY_CONTEXT if they do not tell. */
ALWAYS_INLINE READS_ANY_MEMORY enum placement sites_recall(const struct thread *self,
                                                           struct call call) {
    const struct site *root = &sites[__atomic_load_n(&call.site->number, __ATOMIC_ACQUIRE)];
    if (!self->allocator.region->places || call.frame_low < self->stack.low)
        return PLACE_BY_CONTEXT;
    for (size_t i = 0; i < SITE_CHOICES; i++) {
        uintptr_t choice = LOAD_RELAXED(root->choices[i]);
        uintptr_t place = call.frame_low + ((uint16_t)choice & ~(sizeof(word) - 1));
        if (!choice || place >= self->stack.high)
            break;
        if (*(const word *)place == choice >> SITE_KEY_SHIFT)
            return (enum placement)(choice % sizeof(word));
    }
    return PLACE_BY_CONTEXT;
}

/* Adds the object to the samples of the innermost region, if it lies there and that is sampled.
 * `bytes` is what it stands for. Hold no lock. */
void sites_note_sample(struct thread *self, const void *object, size_t bytes, struct call call);
