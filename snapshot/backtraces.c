#include "snapshot/backtraces.h"

#include "base/os.h"
#include "regions/sites.h"
#include "stackscan/unwind.h"
#include "stackscan/world.h"

#include <string.h>

enum {
    INDEX_SHIFT = 17, /* twice the limit */
    LIMIT = 1 << 16,
    MOST_OWN_CALLS = 12,
    /* Recursion makes backtraces without end. So once the table is half full, new ones are cut to
     * this depth, which leaves room for a site that first runs late. */
    CROWDED_DEPTH = 8
};

struct table {
    backtrace_id index[1 << INDEX_SHIFT];
    struct backtrace entries[LIMIT];
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* a leaf lock */
static struct table *table;
static size_t count = BACKTRACE_UNKNOWN + 1;

/* The bounds of this library's code, from the linker. */
extern HIDDEN const char __ehdr_start[], __etext[]; /* NOLINT(bugprone-reserved-identifier) */

static bool is_same(const struct backtrace *a, const struct backtrace *b) {
    return a->count == b->count && a->is_vm_word == b->is_vm_word &&
           memcmp(a->calls, b->calls, a->count * sizeof *a->calls) == 0;
}

/* Its entry in the index, which holds 0 if it is new. */
static backtrace_id *find(const struct backtrace *backtrace) {
    uint64_t hash = 0;
    for (size_t i = 0; i < backtrace->count; i++)
        hash = (hash ^ hash >> 29 ^ backtrace->calls[i]) * UINT64_C(0x9e3779b97f4a7c15);
    size_t at = hash >> (64 - INDEX_SHIFT);
    while (table->index[at] && !is_same(&table->entries[table->index[at]], backtrace))
        at = (at + 1) % COUNT_OF(table->index);
    return &table->index[at];
}

static backtrace_id intern(struct backtrace *backtrace) {
    if (!table)
        table = os_map(sizeof *table);
    if (!table || !backtrace->count)
        return BACKTRACE_UNKNOWN;
    if (count >= LIMIT / 2 && !*find(backtrace))
        backtrace->count = (uint32_t)min_size(backtrace->count, CROWDED_DEPTH);
    backtrace_id *entry = find(backtrace);
    if (!*entry && count < LIMIT) {
        table->entries[count] = *backtrace;
        *entry = (backtrace_id)count;
        __atomic_store_n(&count, count + 1, __ATOMIC_RELEASE);
    }
    return *entry ? *entry : BACKTRACE_UNKNOWN;
}

void backtraces_note(struct thread *self, const void *object, struct backtrace *backtrace) {
    no_pause_enter(self);
    leaf_lock(&lock);
    backtrace_id id = intern(backtrace);
    leaf_unlock(&lock);
    attributes_set_backtrace(object_at((uintptr_t)object), id);
    no_pause_leave(self);
    yak_keep(object); /* it must not move before it has its attribute */
}

static bool comes_before(uintptr_t call, uintptr_t return_address) {
    return return_address ? call != return_address
                          : call >= (uintptr_t)__ehdr_start && call < (uintptr_t)__etext;
}

NOINLINE void backtraces_note_caller(struct thread *self, const void *object,
                                     uintptr_t return_address) {
    struct backtrace backtrace = {return_address != 0, .calls = {return_address}};
    uintptr_t calls[MOST_OWN_CALLS + BACKTRACE_DEPTH] = {0};
    size_t found = 0;
    if (sites_vm_current)
        backtrace = (struct backtrace){1, true, {sites_vm_current()}};
    else if (!world_lock_is_mine())
        found = backtrace_calls(self, calls, COUNT_OF(calls));
    size_t first = 0;
    while (first < found && comes_before(calls[first], return_address))
        first++;
    if (first < found) {
        backtrace.count = (uint32_t)min_size(found - first, BACKTRACE_DEPTH);
        memcpy(backtrace.calls, calls + first, backtrace.count * sizeof *calls);
    }
    backtraces_note(self, object, &backtrace);
}

size_t backtraces_count(void) {
    return __atomic_load_n(&count, __ATOMIC_ACQUIRE);
}

const struct backtrace *backtraces_get(backtrace_id id) {
    static const struct backtrace unknown;
    ASSERT(id < backtraces_count());
    return id > BACKTRACE_UNKNOWN ? &table->entries[id] : &unknown;
}
