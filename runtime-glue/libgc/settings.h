/* What the program has set that libgc does not export as a variable. */
#pragma once

#include "base/compiler.h"
#include "runtime-glue/libgc/abi.h"

#include <stdbool.h>

struct settings {
    /* Read when the collector starts. */
    unsigned markers;
    bool pages_are_executable;

    size_t least_heap, most_heap; /* 0 if not set */
    size_t least_allocation;      /* between collections */
    bool is_manual;               /* no collection unless asked for, or out of memory */
    bool always_unmaps;
    bool prints_stats, dumps_regularly, aborts_on_leak, ignores_gcj_info;

    GC_stop_func should_stop;
    GC_start_callback_proc on_start;
    GC_on_collection_event_proc on_collection_event;
    GC_on_thread_event_proc on_thread_event;
    GC_await_finalize_proc on_finalizer_due;
    GC_toggleref_func on_toggle_ref;
    GC_sp_corrector_proc correct_stack_pointer;
    GC_has_static_roots_func has_static_roots;
};

extern HIDDEN struct settings settings;

/* Whether the program has one of its own. */
bool settings_has_roots_callback(void);

/* The stop function of a program that has set none. */
int settings_never_stop(void);
