#include "base/redirect.h"

#include "base/compiler.h"
#include "base/os.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <link.h>
#include <string.h>
#include <sys/mman.h>

enum {
    VERSION_IS_HIDDEN = 0x8000 /* only old programs get that definition */
};

struct work {
    const struct redirections *lists, *lists_end;
    uintptr_t lowest, highest; /* of the real functions */
};

#define FOR_EACH_REDIRECTION(each, work)                                                           \
    for (const struct redirections *list = (work)->lists; list < (work)->lists_end; list++)        \
        for (struct redirection *each = list->items; (each) < list->items + list->count; (each)++)

/* ---- Reading a module ---- */

static const ElfW(Phdr) * find_segment(const struct dl_phdr_info *module, ElfW(Word) type) {
    for (size_t i = 0; i < module->dlpi_phnum; i++)
        if (module->dlpi_phdr[i].p_type == type)
            return &module->dlpi_phdr[i];
    return NULL;
}

static const ElfW(Phdr) * segment_under(const struct dl_phdr_info *module, uintptr_t address) {
    for (const ElfW(Phdr) *segment = module->dlpi_phdr;
         segment < module->dlpi_phdr + module->dlpi_phnum; segment++)
        if (segment->p_type == PT_LOAD &&
            address - module->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return segment;
    return NULL;
}

/* An entry of the dynamic section, or 0. */
static uintptr_t dynamic_value(const struct dl_phdr_info *module, ElfW(Sxword) tag) {
    const ElfW(Phdr) *segment = find_segment(module, PT_DYNAMIC);
    for (const ElfW(Dyn) *entry = segment ? (void *)(module->dlpi_addr + segment->p_vaddr) : NULL;
         entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return entry->d_un.d_val;
    return 0;
}

/* The loader has added the module's base to most such entries, but not to read-only ones. */
static uintptr_t dynamic_address(const struct dl_phdr_info *module, ElfW(Sxword) tag) {
    uintptr_t value = dynamic_value(module, tag);
    return !value || segment_under(module, value) ? value : module->dlpi_addr + value;
}

struct symbol_table {
    ElfW(Sym) * symbols;
    const char *names;
    const uint32_t *hash_table;
    const ElfW(Half) * versions;
};

static struct symbol_table symbol_table_of(const struct dl_phdr_info *module) {
    return (struct symbol_table){(ElfW(Sym) *)dynamic_address(module, DT_SYMTAB),
                                 (const char *)dynamic_address(module, DT_STRTAB),
                                 (const uint32_t *)dynamic_address(module, DT_GNU_HASH),
                                 (const ElfW(Half) *)dynamic_address(module, DT_VERSYM)};
}

/* The first function of that name after `previous`, which may be NULL. There is one for each
 * version. A GNU hash table has four counts, a Bloom filter, buckets, and chains whose last hash is
 * odd. */
static ElfW(Sym) *
    find_function(const struct symbol_table *table, const char *name, const ElfW(Sym) * previous) {
    const uint32_t *counts = table->hash_table;
    if (!counts || !counts[0])
        return NULL;
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    const uint32_t *buckets = counts + 4 + counts[2] * (sizeof(ElfW(Addr)) / sizeof *counts);
    const uint32_t *chains = buckets + counts[0];
    for (uint32_t index = buckets[hash % counts[0]]; index; index++) {
        ElfW(Sym) *symbol = &table->symbols[index];
        uint32_t link = chains[index - counts[1]];
        if ((link | 1) == (hash | 1) && (!previous || symbol > previous) &&
            symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC &&
            strcmp(table->names + symbol->st_name, name) == 0)
            return symbol;
        if (link & 1)
            break;
    }
    return NULL;
}

static const ElfW(Sym) * find_default_version(const struct symbol_table *table, const char *name) {
    const ElfW(Sym) *symbol = find_function(table, name, NULL);
    while (symbol && table->versions &&
           table->versions[symbol - table->symbols] & VERSION_IS_HIDDEN)
        symbol = find_function(table, name, symbol);
    return symbol;
}

/* ---- glibc's symbols ---- */

static bool protect(uintptr_t start, uintptr_t end, int protection) {
    start &= ~(os_page_size() - 1);
    return mprotect((void *)start, end - start, protection) == 0;
}

/* Older versions that are the same function go with it. */
static void redirect_symbol(const struct symbol_table *table, uintptr_t base,
                            struct redirection *redirection) {
    const ElfW(Sym) *newest = find_default_version(table, redirection->name);
    if (!newest)
        return;
    ElfW(Addr) value = newest->st_value;
    __atomic_store_n(&redirection->real, (redirected_fn *)(base + value), __ATOMIC_RELEASE);
    for (ElfW(Sym) *symbol = NULL; (symbol = find_function(table, redirection->name, symbol));)
        if (symbol->st_value == value)
            __atomic_store_n(&symbol->st_value, (uintptr_t)redirection->wrapper - base,
                             __ATOMIC_RELEASE);
}

static int redirect_symbols(struct dl_phdr_info *module, size_t size, void *context) {
    (void)size;
    struct work *work = context;
    struct symbol_table table = symbol_table_of(module);
    uintptr_t soname = dynamic_value(module, DT_SONAME);
    if (!soname || !table.names || strcmp(table.names + soname, LIBC_SO) != 0)
        return 0;
    const ElfW(Phdr) *segment = segment_under(module, (uintptr_t)table.symbols);
    uintptr_t start = module->dlpi_addr + segment->p_vaddr;
    int protection = PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0);
    if (!protect(start, start + segment->p_memsz, protection | PROT_WRITE))
        return 1;
    FOR_EACH_REDIRECTION (each, work) {
        redirect_symbol(&table, module->dlpi_addr, each);
        work->lowest = each->real ? min_size(work->lowest, (uintptr_t)each->real) : work->lowest;
        work->highest = max_size(work->highest, (uintptr_t)each->real);
    }
    protect(start, start + segment->p_memsz, protection);
    return 1;
}

/* ---- Pointers that have been filled in ---- */

struct patch {
    const struct work *work;
    const struct dl_phdr_info *module;
    uintptr_t relro_start, relro_end; /* which the loader has made read-only */
    bool is_relro_open;
};

static bool make_writable(struct patch *patch, uintptr_t place) {
    if (place < patch->relro_start || place >= patch->relro_end)
        return segment_under(patch->module, place)->p_flags & PF_W;
    patch->is_relro_open = patch->is_relro_open ||
                           protect(patch->relro_start, patch->relro_end, PROT_READ | PROT_WRITE);
    return patch->is_relro_open;
}

static READS_ANY_MEMORY void patch_pointer(struct patch *patch, word *place) {
    uintptr_t value = LOAD_RELAXED(*place);
    if (value < patch->work->lowest || value > patch->work->highest)
        return;
    FOR_EACH_REDIRECTION (each, patch->work)
        if ((uintptr_t)place == (uintptr_t)&each->real)
            return;
    FOR_EACH_REDIRECTION (each, patch->work)
        if (value == (uintptr_t)each->real && make_writable(patch, (uintptr_t)place))
            STORE_RELAXED(*place, (uintptr_t)each->wrapper);
}

static void patch_relocated(struct patch *patch, ElfW(Sxword) table_tag, ElfW(Sxword) size_tag,
                            size_t first) {
    const ElfW(Rela) *relocations = (const ElfW(Rela) *)dynamic_address(patch->module, table_tag);
    size_t count = dynamic_value(patch->module, size_tag) / sizeof *relocations;
    for (size_t i = first; relocations && i < count; i++)
        if (ELF64_R_SYM(relocations[i].r_info) && relocations[i].r_offset % sizeof(word) == 0)
            patch_pointer(patch, (word *)(patch->module->dlpi_addr + relocations[i].r_offset));
}

static void patch_data(struct patch *patch) {
    const struct dl_phdr_info *module = patch->module;
    for (const ElfW(Phdr) *segment = module->dlpi_phdr;
         segment < module->dlpi_phdr + module->dlpi_phnum; segment++) {
        uintptr_t start = module->dlpi_addr + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_W)
            for (uintptr_t at = round_up(start, sizeof(word));
                 at + sizeof(word) <= start + segment->p_memsz; at += sizeof(word))
                patch_pointer(patch, (word *)at);
    }
}

static bool defines_any(const struct dl_phdr_info *module, const struct work *work) {
    struct symbol_table table = symbol_table_of(module);
    FOR_EACH_REDIRECTION (each, work)
        if (find_function(&table, each->name, NULL))
            return true;
    return false;
}

/* A module that defines one of the names keeps the real function's address in a variable. So does
 * glibc, in the tables by which stdio reads and writes. */
static int patch_module(struct dl_phdr_info *module, size_t size, void *work) {
    (void)size;
    struct patch patch = {.work = work, .module = module};
    const ElfW(Phdr) *relro = find_segment(module, PT_GNU_RELRO);
    if (relro) {
        patch.relro_start = module->dlpi_addr + relro->p_vaddr;
        patch.relro_end = (patch.relro_start + relro->p_memsz) & ~(os_page_size() - 1);
    }
    patch_relocated(&patch, DT_JMPREL, DT_PLTRELSZ, 0);
    patch_relocated(&patch, DT_RELA, DT_RELASZ, dynamic_value(module, DT_RELACOUNT));
    if (defines_any(module, work))
        patch_data(&patch);
    if (patch.is_relro_open)
        protect(patch.relro_start, patch.relro_end, PROT_READ);
    return 0;
}

/* dladdr waits for any dlopen that is under way. A later one binds to the wrappers, and so has
 * nothing to patch while the loader is still at work on it. */
void redirect_calls(const struct redirections *lists, size_t list_count) {
    PRESERVE_ERRNO;
    struct work work = {lists, lists + list_count, UINTPTR_MAX, 0};
    dl_iterate_phdr(redirect_symbols, &work);
    if (!work.highest)
        return;
    dladdr(lists, &(Dl_info){0});
    dl_iterate_phdr(patch_module, &work);
}
