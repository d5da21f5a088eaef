/* libunwind's functions, which are looked up and never linked: linking it would put its _Unwind_*
 * functions in place of the C++ runtime's. */
#pragma once

#define UNW_LOCAL_ONLY
#include <dlfcn.h>
#include <libunwind.h>

/* The header maps each name to the symbol for this architecture. */
#define QUOTED(text) #text
#define SYMBOL_OF(name) QUOTED(name)
#define LOAD(library, name) ((__typeof__(name) *)dlsym(library, SYMBOL_OF(name)))

/* Loads it, once, and readies stackscan/backtrace.h. NULL if it is not there. */
void *libunwind_load(void);
