#include "tools/heap/calls.h"

#include "tools/heap/names.h"
#include "tools/support/text.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

const struct mapping *calls_mapping(const struct snapshot *snapshot, uint64_t address) {
    const struct mapping *mappings = snapshot->mappings.items;
    size_t low = 0;
    for (size_t high = snapshot->mappings.count; low < high;) {
        size_t middle = (low + high) / 2;
        if (mappings[middle].start <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low && address < mappings[low - 1].end ? &mappings[low - 1] : NULL;
}

static bool matches(const char *text, const char *pattern) {
    return fnmatch(pattern, text, FNM_EXTMATCH) == 0;
}

/* A program in /usr/bin, or one that was built in /usr/src, is not the system's. */
static bool is_system_path(const char *path) {
    return matches(path, "?(/usr|/usr/local)/@(lib|lib64|include|share)/*") ||
           matches(path, "*/@(libc.so*|libstdc++.so*|libguile-*.so*|guile/3.0/ccache/*)") ||
           matches(path, "*/include/c++/*");
}

static enum code_owner owner_of(struct calls *calls, const struct call *call, const char *module) {
    if (matches(module, "*/lib@(yak|yak-gc|gc).so*") || matches(call->function, "@(yak|GC)_*"))
        return OWNER_COLLECTOR;
    /* Wherever Crystal is installed, its binding of libgc lies in its standard library. */
    if (matches(call->file, "*/gc/boehm.cr"))
        calls->library_folder =
            name_of("%.*s", (int)(strlen(call->file) - strlen("gc/boehm.cr")), call->file);
    const char *folder = calls->library_folder;
    if (is_system_path(module) || is_system_path(call->file) ||
        (folder && starts_with(call->file, folder)))
        return OWNER_SYSTEM;
    return matches(call->function,
                   "*@([aA]lloc|[mM]alloc*|[cC]alloc*|[rR]ealloc*|::allocate|strdup|strndup|"
                   "operator new*)")
               ? OWNER_WRAPPER
               : OWNER_PROGRAM;
}

static call_list look_up(struct calls *calls, uint64_t address) {
    const struct mapping *mapping = calls_mapping(calls->snapshot, address);
    call_name_list names = {0};
    call_list found = {0};
    if (mapping)
        symbols_name_calls(
            (struct place){mapping->path, mapping->build_id, address - mapping->bias}, &names);
    for (size_t i = 0; mapping && i < names.count; i++) {
        struct call_name name = names.items[i];
        struct call call = {name_of("%s", name.function), name_of("%s", name.file ? name.file : ""),
                            .line = name.number};
        call.name = name.line ? name_of("%s (%s)", name.function, name.line) : call.function;
        call.owner = owner_of(calls, &call, mapping->path);
        LIST_PUSH(&found, call);
        free(name.function);
        free(name.line);
    }
    free(names.items);
    return found;
}

call_list calls_at(struct calls *calls, uint64_t address) {
    if (!map_get(&calls->by_address, address, 0)) {
        LIST_PUSH(&calls->known, look_up(calls, address));
        map_set(&calls->by_address, address, 0, (uint32_t)calls->known.count);
    }
    return calls->known.items[map_get(&calls->by_address, address, 0) - 1];
}

void calls_free(struct calls *calls) {
    for (size_t i = 0; i < calls->known.count; i++)
        free(calls->known.items[i].items);
    free(calls->known.items);
    map_free(&calls->by_address);
}
