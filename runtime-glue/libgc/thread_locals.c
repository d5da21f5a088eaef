/* The variables of the objects loaded at start-up lie in one static block, beside the thread's
 * descriptor with its pthread_setspecific values. Those of an object loaded later are allocated on
 * first use, and found through the thread's table of modules. A thread may be stopped while it
 * grows that table, or before it has noticed a dlclose, so nothing there is read on trust. */
#include "runtime-glue/libgc/thread_locals.h"

#include "base/os.h"
#include "base/report.h"
#include "runtime-glue/libgc/client.h"

#include <dlfcn.h>

struct module {
    size_t id, size;
};

/* The entry before the first holds the table's length. */
struct table_entry {
    uintptr_t block, allocation;
};

static size_t static_size, descriptor_size;
static VECTOR(struct module) modules;

void thread_locals_learn_layout(void) {
    void (*get_size)(size_t *, size_t *) =
        (void (*)(size_t *, size_t *))dlsym(RTLD_DEFAULT, "_dl_get_tls_static_info");
    const uint32_t *size_of_descriptor = dlsym(RTLD_DEFAULT, "_thread_db_sizeof_pthread");
    size_t size;
    size_t alignment;
    if (!get_size || !size_of_descriptor) { /* the table then serves for every module */
        dlerror();
        return;
    }
    get_size(&size, &alignment);
    STORE_RELAXED(static_size, size);
    STORE_RELAXED(descriptor_size, *size_of_descriptor);
}

uintptr_t thread_locals_pointer(void) {
    return (uintptr_t)__builtin_thread_pointer();
}

#if defined(__x86_64__)
#define STATIC_START(pointer) ((pointer) + descriptor_size - static_size)
#define STATIC_END(pointer) ((pointer) + descriptor_size)
#define TABLE_AT(pointer) ((pointer) + sizeof(word))
#else
#define STATIC_START(pointer) ((pointer)-descriptor_size)
#define STATIC_END(pointer) ((pointer) + static_size)
#define TABLE_AT(pointer) (pointer)
#endif

void thread_locals_forget_modules(void) {
    modules.count = 0;
}

/* This thread's copy shows whether the module is in the static block, as it then is for all. */
void thread_locals_note_module(const struct dl_phdr_info *object) {
    uintptr_t own = (uintptr_t)object->dlpi_tls_data;
    if (own >= STATIC_START(thread_locals_pointer()) && own < STATIC_END(thread_locals_pointer()))
        return;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr;
         segment < object->dlpi_phdr + object->dlpi_phnum; segment++)
        if (segment->p_type == PT_TLS &&
            !VECTOR_PUSH(&modules, ((struct module){object->dlpi_tls_modid, segment->p_memsz})))
            report_fatal("no memory to list the thread-local variables");
}

static void visit_readable(uintptr_t start, size_t size, word_range_fn *visit, void *context) {
    uintptr_t end = os_readable_end(start, start + size);
    visit((const word *)round_up(start, sizeof(word)), (const word *)(end & ~(sizeof(word) - 1)),
          context);
}

static bool can_read(const struct table_entry *entry) {
    return os_readable_end((uintptr_t)entry, (uintptr_t)(entry + 1)) == (uintptr_t)(entry + 1);
}

void thread_locals_each_range(const struct thread *thread, word_range_fn *visit, void *context) {
    uintptr_t pointer = thread->client->thread_pointer;
    uintptr_t start = STATIC_START(pointer);
    if (!stack_contains(thread, pointer)) /* else the scan of the stack takes it in */
        visit_readable(start, STATIC_END(pointer) - start, visit, context);
    const struct table_entry *table = *(const struct table_entry *const *)TABLE_AT(pointer);
    if (!modules.count || !can_read(table - 1))
        return;
    for (const struct module *module = modules.items; module < modules.items + modules.count;
         module++) {
        if (module->id > table[-1].block || !can_read(table + module->id))
            continue;
        uintptr_t block = table[module->id].block;
        if (block && block < UINTPTR_MAX - module->size) /* all ones until it is allocated */
            visit_readable(block, module->size, visit, context);
    }
}
