/* Names for the code addresses of one snapshot, each looked up once. */
#pragma once

#include "tools/heap/snapshot.h"
#include "tools/logs/symbols.h"

enum code_owner {
    OWNER_PROGRAM,
    OWNER_WRAPPER, /* the program's own xmalloc, or the like */
    OWNER_SYSTEM,  /* a library or a language's runtime */
    OWNER_COLLECTOR
};

struct call {
    const char *function;
    const char *file; /* empty if it is unknown */
    const char *name; /* "function (file:line)" */
    uint64_t line;
    enum code_owner owner;
};

typedef LIST(struct call) call_list;

/* All zeros but for the snapshot is a new one. */
struct calls {
    const struct snapshot *snapshot;
    struct map by_address;
    LIST(call_list) known;
    const char *library_folder; /* of Crystal's standard library, once a call has shown it */
};

/* NULL if the address is in no module. */
const struct mapping *calls_mapping(const struct snapshot *snapshot, uint64_t address);

/* What a return address stands for, innermost first. Code in no module, such as Guile's stubs,
 * stands for none. The list lasts until calls_free. */
call_list calls_at(struct calls *calls, uint64_t address);

void calls_free(struct calls *calls);
