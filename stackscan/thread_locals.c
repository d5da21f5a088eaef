/* The variables of the objects loaded at start-up lie in one static block, beside the thread's
 * descriptor with its first 32 pthread_setspecific values. Further values are in blocks that the
 * descriptor points to. The variables of an object loaded later are allocated on first use, and
 * found through the thread's table of modules. A thread may be stopped while it grows that table,
 * or before it has noticed a dlclose, so nothing there is read on trust. */
#include "stackscan/thread_locals.h"

#include "base/os.h"
#include "base/report.h"

#include <dlfcn.h>
#include <link.h>

struct module {
    size_t id, size;
};

/* Entry 0 holds the generation of the loader's list that the thread last saw, and the one before it
 * the table's length. */
struct table_entry {
    uintptr_t block, allocation;
};

/* How glibc describes a field to debuggers. */
struct field_description {
    uint32_t bits, count, offset;
};

enum {
    MOST_MODULES = 1024
};

static struct {
    size_t static_size, descriptor_size;
    char *(*find_variable)(const size_t module_and_offset[2]);
    size_t key_blocks_offset, key_block_count, key_block_size;
} layout;

/* Of a fixed size, since a collection must not need memory. */
static struct module_list {
    uintptr_t generation; /* one that it is known to serve */
    size_t count;
    struct module modules[MOST_MODULES];
} lists[2];

/* The first changes only in a stopped world. */
static struct module_list *current = &lists[0], *next = &lists[1];

static bool has_next;

#if defined(__x86_64__)
#define STATIC_START(pointer) ((pointer) + layout.descriptor_size - layout.static_size)
#define STATIC_END(pointer) ((pointer) + layout.descriptor_size)
#define TABLE_AT(pointer) ((pointer) + sizeof(word))
#else
#define STATIC_START(pointer) ((pointer)-layout.descriptor_size)
#define STATIC_END(pointer) ((pointer) + layout.static_size)
#define TABLE_AT(pointer) (pointer)
#endif

/* Without the first two, the table of modules serves for every one. */
size_t thread_locals_learn_layout(void) {
    void (*get_size)(size_t *, size_t *) =
        (void (*)(size_t *, size_t *))dlsym(RTLD_DEFAULT, "_dl_get_tls_static_info");
    const uint32_t *descriptor_size = dlsym(RTLD_DEFAULT, "_thread_db_sizeof_pthread");
    const struct field_description *blocks = dlsym(RTLD_DEFAULT, "_thread_db_pthread_specific");
    const uint32_t *block_size = dlsym(RTLD_DEFAULT, "_thread_db_sizeof_pthread_key_data_level2");
    if (!get_size || !descriptor_size || !blocks || !block_size) {
        dlerror();
        return 0;
    }
    size_t size;
    get_size(&size, &(size_t){0});
    STORE_RELAXED(layout.find_variable,
                  (char *(*)(const size_t *))dlsym(RTLD_DEFAULT, "__tls_get_addr"));
    STORE_RELAXED(layout.static_size, size);
    STORE_RELAXED(layout.descriptor_size, *descriptor_size);
    STORE_RELAXED(layout.key_blocks_offset, blocks->offset);
    STORE_RELAXED(layout.key_block_count, blocks->bits * blocks->count / 8 / sizeof(word));
    STORE_RELAXED(layout.key_block_size, *block_size);
    return size;
}

/* ---- The list of modules ---- */

static size_t block_size_of(const struct dl_phdr_info *object) {
    for (size_t i = 0; i < object->dlpi_phnum; i++)
        if (object->dlpi_phdr[i].p_type == PT_TLS)
            return object->dlpi_phdr[i].p_memsz;
    return 0;
}

/* This thread's copy shows whether the module is in the static block, as it then is for all. */
static int note_module(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size, (void)unused;
    uintptr_t pointer = (uintptr_t)__builtin_thread_pointer();
    uintptr_t own = (uintptr_t)object->dlpi_tls_data;
    struct module module = {object->dlpi_tls_modid, block_size_of(object)};
    if (!module.size || (own >= STATIC_START(pointer) && own < STATIC_END(pointer)))
        return 0;
    if (next->count == MOST_MODULES)
        report_fatal("more than %d libraries with thread-local variables are loaded", MOST_MODULES);
    next->modules[next->count++] = module;
    return 0;
}

static const struct table_entry *table_at(uintptr_t thread_pointer) {
    return *(const struct table_entry *const *)TABLE_AT(thread_pointer);
}

/* A thread's table catches up with the loader's list when it looks a variable up. */
void thread_locals_list_modules(void) {
    ASSERT(!world_is_stopped);
    if (layout.find_variable)
        layout.find_variable((const size_t[]){1, 0});
    next->generation = table_at((uintptr_t)__builtin_thread_pointer())->block;
    next->count = 0;
    dl_iterate_phdr(note_module, NULL);
    has_next = true;
}

/* The table may have just been freed, unless it is the caller's or a waiting thread's. */
static bool can_read(const struct thread *thread, const struct table_entry *entries, size_t count) {
    uintptr_t end = (uintptr_t)(entries + count);
    return thread == this_thread || thread->wait || os_readable_end((uintptr_t)entries, end) == end;
}

/* NULL if it cannot be read. */
static READS_ANY_MEMORY const struct table_entry *table_of(const struct thread *thread) {
    const struct table_entry *table = table_at(thread->thread_pointer);
    return can_read(thread, table - 1, 2) ? table : NULL;
}

static READS_ANY_MEMORY uintptr_t generation_of(const struct thread *thread) {
    const struct table_entry *table = thread->is_gone ? NULL : table_of(thread);
    return table ? table->block : thread->module_generation;
}

static bool is_served(const struct thread *thread, uintptr_t generation) {
    return generation == thread->module_generation || generation == current->generation;
}

bool thread_locals_are_listed(const struct thread *self) {
    return is_served(self, generation_of(self));
}

bool thread_locals_catch_up(void) {
    ASSERT(world_is_stopped || !first_thread);
    if (has_next) {
        struct module_list *spare = current;
        current = next;
        next = spare;
        has_next = false;
    }
    bool serves = true;
    FOR_EACH_THREAD (thread) {
        uintptr_t generation = generation_of(thread);
        serves = serves && is_served(thread, generation);
        thread->module_generation = generation;
    }
    return serves;
}

/* ---- The blocks ---- */

static READS_ANY_MEMORY void each_key_block(const struct thread *thread, address_range_fn *visit,
                                            void *context) {
    const word *blocks = (const word *)((uintptr_t)thread->handle + layout.key_blocks_offset);
    for (size_t i = 1; i < layout.key_block_count; i++)
        if (blocks[i])
            visit(blocks[i], os_readable_end(blocks[i], blocks[i] + layout.key_block_size),
                  context);
}

/* 0 if there is none. The entry is all ones until the block is allocated. */
static READS_ANY_MEMORY uintptr_t block_in(const struct thread *thread,
                                           const struct table_entry *table, size_t module_id) {
    if (module_id > table[-1].block || !can_read(thread, table + module_id, 1))
        return 0;
    return table[module_id].block == UINTPTR_MAX ? 0 : table[module_id].block;
}

static READS_ANY_MEMORY void each_module_block(const struct thread *thread, address_range_fn *visit,
                                               void *context) {
    const struct table_entry *table = current->count ? table_of(thread) : NULL;
    for (size_t i = 0; table && i < current->count; i++) {
        const struct module *module = &current->modules[i];
        uintptr_t block = block_in(thread, table, module->id);
        if (block && block < UINTPTR_MAX - module->size)
            visit(block, os_readable_end(block, block + module->size), context);
    }
}

void thread_locals_each_range(const struct thread *thread, address_range_fn *visit, void *context) {
    uintptr_t pointer = thread->thread_pointer;
    if (pointer < thread->stack.low || pointer >= thread->stack.high)
        visit(STATIC_START(pointer), STATIC_END(pointer), context);
    each_key_block(thread, visit, context);
    each_module_block(thread, visit, context);
}

READS_ANY_MEMORY uintptr_t thread_locals_block(const struct thread *thread, size_t module_id) {
    const struct table_entry *table = table_of(thread);
    return table ? block_in(thread, table, module_id) : 0;
}

struct block_walk {
    address_range_fn *visit;
    void *context;
};

static int show_own_block(struct dl_phdr_info *object, size_t size, void *context) {
    (void)size;
    const struct block_walk *walk = context;
    uintptr_t block = (uintptr_t)object->dlpi_tls_data;
    if (block)
        walk->visit(block, block + block_size_of(object), walk->context);
    return 0;
}

void thread_locals_each_own_block(address_range_fn *visit, void *context) {
    dl_iterate_phdr(show_own_block, &(struct block_walk){visit, context});
}
