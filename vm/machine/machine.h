/* One thread of Scheme. */
#pragma once

#include "vm/data/failure.h"
#include "vm/machine/bytecode.h"

/* The slots at the base of the value stack. */
enum {
    SLOT_EXTENTS, /* these two are the prelude's */
    SLOT_PARAMETERS,
    SLOT_IRRITANT,
    SLOT_KEPT, /* for C code that runs Scheme */
    SLOT_COUNT
};

struct machine {
    struct stack stack;
    value *frame;                  /* NULL while no procedure is running */
    const union instruction *next; /* as of the last instruction that could fail */
    bool has_overflowed;           /* and is using the reserve */
};

extern THREAD_LOCAL struct machine *machine;

/* Gives this thread a machine, or says why not. */
bool machine_start(struct machine *own);
void machine_finish(void);

/* Once, on the first thread. */
void machine_set_memory_aside(void);

/* Lets go of that memory, so that running out of it can be handled. */
void machine_spend_spare(void);

/* Calls the procedure, with nothing else running on this machine. */
value machine_call(value procedure, const value *arguments, size_t count);

/* "file:line" of the innermost call in the program itself, or FALSE. */
value machine_where(void);

/* The same as a word, for a collector that tells allocation sites apart. */
uintptr_t machine_site(void);
void machine_describe_site(uintptr_t site, char *name, size_t size);

/* For a failure in the handling of the same one. */
_Noreturn void machine_give_up(const char *cause);

/* For the interpreter: the top has passed the high water. */
void machine_check_depth(void);

/* For the interpreter, after an escape. */
void machine_recover(void);

/* Runs until OP_HALT or OP_END_EPOCH. */
void interpret(struct machine *self);
