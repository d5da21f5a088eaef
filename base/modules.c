#include "base/modules.h"

#include "base/compiler.h"

#include <fcntl.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define GUILE_SUFFIX ".go"

struct walk {
    module_fn *visit;
    void *context;
};

static void read_build_id(uintptr_t notes, const ElfW(Phdr) * segment, char *text) {
    size_t alignment = segment->p_align == 8 ? 8 : 4;
    for (uintptr_t at = notes; at + sizeof(ElfW(Nhdr)) <= notes + segment->p_memsz;) {
        const ElfW(Nhdr) *note = (const ElfW(Nhdr) *)at;
        const uint8_t *bytes =
            (const uint8_t *)round_up((uintptr_t)(note + 1) + note->n_namesz, alignment);
        for (size_t i = 0;
             note->n_type == NT_GNU_BUILD_ID && i < min_size(note->n_descsz, BUILD_ID_SIZE / 2);
             i++)
            snprintf(text + 2 * i, 3, "%02x", bytes[i]);
        at = round_up((uintptr_t)bytes + note->n_descsz, alignment);
    }
}

static int show_loaded(struct dl_phdr_info *object, size_t size, void *context) {
    (void)size;
    const struct walk *walk = context;
    struct module_file module = {UINTPTR_MAX, .bias = object->dlpi_addr};
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t start = module.bias + segment->p_vaddr;
        if (segment->p_type == PT_LOAD) {
            module.start = min_size(module.start, start);
            module.end = max_size(module.end, start + segment->p_memsz);
        } else if (segment->p_type == PT_NOTE) {
            read_build_id(start, segment, module.build_id);
        } else if (segment->p_type == PT_TLS) {
            module.locals_id = object->dlpi_tls_modid;
            module.locals_size = segment->p_memsz;
        }
    }
    if (*object->dlpi_name || readlink("/proc/self/exe", module.path, sizeof module.path - 1) < 0)
        snprintf(module.path, sizeof module.path, "%s", object->dlpi_name);
    return walk->visit(&module, walk->context);
}

/* A line is "start-end permissions offset device inode path": see proc(5). */
static bool show_if_compiled(char *line, const struct walk *walk) {
    const char *path = strchr(line, '/');
    const char *suffix = path ? strrchr(path, '.') : NULL;
    if (!suffix || strcmp(suffix, GUILE_SUFFIX) != 0)
        return false;
    struct module_file module = {.start = strtoul(line, &line, 16)};
    module.end = strtoul(line + 1, &line, 16);
    module.bias = module.start - strtoul(line + strlen(" rwxp "), NULL, 16);
    snprintf(module.path, sizeof module.path, "%s", path);
    return walk->visit(&module, walk->context);
}

/* A line that does not fit is passed over, a buffer at a time. */
static bool show_mapped(const struct walk *walk) {
    long maps = syscall(SYS_openat, AT_FDCWD, "/proc/self/maps", O_RDONLY | O_CLOEXEC);
    if (maps < 0)
        return false;
    char text[2 * MODULE_PATH_SIZE];
    size_t length = 0;
    bool has_ended = false;
    bool is_whole = true;
    for (long count; !has_ended &&
                     (count = syscall(SYS_read, maps, text + length, sizeof text - length)) > 0;) {
        length += (size_t)count;
        char *line = text;
        for (char *end; !has_ended && (end = memchr(line, '\n', length)); line = end + 1) {
            *end = '\0';
            has_ended = is_whole && show_if_compiled(line, walk);
            is_whole = true;
            length -= (size_t)(end + 1 - line);
        }
        is_whole &= length < sizeof text;
        length %= sizeof text;
        memmove(text, line, length);
    }
    syscall(SYS_close, maps);
    return has_ended;
}

bool modules_each(module_fn *visit, void *context) {
    struct walk walk = {visit, context};
    return dl_iterate_phdr(show_loaded, &walk) || show_mapped(&walk);
}

struct search {
    uintptr_t address;
    struct module_file *found;
};

static bool copy_if_there(const struct module_file *module, void *context) {
    const struct search *search = context;
    bool is_there = search->address >= module->start && search->address < module->end;
    if (is_there)
        *search->found = *module;
    return is_there;
}

bool modules_find(uintptr_t address, struct module_file *found) {
    return modules_each(copy_if_there, &(struct search){address, found});
}
