#include "base/loader.h"

#include "base/compiler.h"

#include <link.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

struct held_call {
    void (*body)(void *context);
    void *context;
};

static THREAD_LOCAL bool is_held;

bool loader_is_held(void) {
    return is_held;
}

/* glibc holds the lock on its list around this, and lets its holder take it again. */
static int run_held(struct dl_phdr_info *object, size_t size, void *context) {
    (void)object, (void)size;
    const struct held_call *call = context;
    is_held = true;
    call->body(call->context);
    is_held = false;
    return 1;
}

void loader_hold(void (*body)(void *context), void *context) {
    dl_iterate_phdr(run_held, &(struct held_call){body, context});
}

uintptr_t loader_fingerprint(void) {
    uintptr_t sum = 0;
    if (_r_debug.r_state != RT_CONSISTENT)
        return 0;
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next)
        sum = (sum ^ (uintptr_t)module->l_ld) * UINT64_C(0x9e3779b97f4a7c15);
    return sum | 1;
}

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

static int look_in(struct dl_phdr_info *object, size_t size, void *context) {
    (void)size;
    struct module_place *place = context;
    const ElfW(Phdr) *end = object->dlpi_phdr + object->dlpi_phnum;
    bool is_here = false;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < end; segment++)
        is_here |= segment->p_type == PT_LOAD &&
                   place->offset - object->dlpi_addr - segment->p_vaddr < segment->p_memsz;
    if (!is_here)
        return 0;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < end; segment++)
        if (segment->p_type == PT_NOTE)
            read_build_id(object->dlpi_addr + segment->p_vaddr, segment, place->build_id);
    place->offset -= object->dlpi_addr;
    if (*object->dlpi_name || readlink("/proc/self/exe", place->path, sizeof place->path - 1) < 0)
        snprintf(place->path, sizeof place->path, "%s", object->dlpi_name);
    return 1;
}

bool loader_find(uintptr_t address, struct module_place *place) {
    *place = (struct module_place){.offset = address};
    return dl_iterate_phdr(look_in, place);
}
