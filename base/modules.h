/* The files that the program has in memory, by which a reader can name its addresses. These calls
 * take the loader's lock, and do not call malloc. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    MODULE_PATH_SIZE = 1024,
    BUILD_ID_SIZE = 65
};

struct module_file {
    uintptr_t start, end;
    uintptr_t bias;                /* an address less this is the one that the file has for it */
    size_t locals_id, locals_size; /* of its thread-local variables; 0 for none */
    char path[MODULE_PATH_SIZE];
    char build_id[BUILD_ID_SIZE]; /* in hexadecimal; empty if there is none */
};

/* Returns true to end the walk. */
typedef bool module_fn(const struct module_file *module, void *context);

/* Shows the loader's modules, and then the compiled files that Guile has mapped by itself. Returns
 * whether the walk was ended. */
bool modules_each(module_fn *visit, void *context);

/* False if the address is in no module. */
bool modules_find(uintptr_t address, struct module_file *found);
