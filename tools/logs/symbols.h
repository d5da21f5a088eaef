/* Names for the addresses in yak's logs and snapshots, from the modules' files on this machine. */
#pragma once

#include "tools/support/memory.h"

#include <stdbool.h>

struct place {
    const char *module, *build_id; /* either may be empty */
    uint64_t address;
};

/* A function, perhaps an inlined one, and its file's name with a line, or NULL. New strings. */
struct call_name {
    char *function, *line;
    const char *file; /* with its folder, or NULL; this one is never freed */
    uint64_t number;
};

typedef LIST(struct call_name) call_name_list;

/* Adds the calls that a return address stands for, innermost first. A module that is missing, has
 * been rebuilt or has no symbols gives its name and the address. */
void symbols_name_calls(struct place place, call_name_list *calls);

/* A new string. NULL if the address is no variable's. */
char *symbols_name_variable(struct place place);

struct variable {
    const char *symbol;
    uint64_t offset, size; /* the first is that of the address within it */
};

/* Quick enough for millions of addresses. That of a thread-local variable is an offset in the
 * module's block. False if no symbol covers it. */
bool symbols_find_variable(struct place place, bool is_thread_local, struct variable *variable);

/* A new string. A name of C++ loses its parameters. */
char *symbols_demangle(const char *symbol);
