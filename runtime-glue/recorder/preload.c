/* libyak-record.so, preloaded over stock libgc. It does nothing until GC_init, which libgc calls
 * through the PLT even when it starts itself. */
#pragma GCC visibility push(default)
#include <gc/gc.h>
#pragma GCC visibility pop

#include "base/launcher.h"
#include "base/report.h"
#include "runtime-glue/recorder/libgc_events.h"

#include <dlfcn.h>

static GC_on_collection_event_proc programs_callback;

/* A library that was loaded later, for its loader alone, is not next in line. */
static void *find(const char *name) {
    void *symbol = dlsym(RTLD_NEXT, name);
    void *library = symbol ? NULL : dlopen("libgc.so.1", RTLD_LAZY | RTLD_NOLOAD);
    if (library)
        symbol = dlsym(library, name);
    if (!symbol)
        report_fatal("cannot record libgc's pauses: it has no %s", name);
    return symbol;
}

#define STOCK(name) ((__typeof__(name) *)find(#name))

static void on_event(GC_EventType step) {
    GC_on_collection_event_proc callback = LOAD_RELAXED(programs_callback);
    libgc_events_note(step);
    if (callback)
        callback(step);
}

void GC_init(void) {
    static void (*stock_init)(void);
    if (!stock_init) {
        stock_init = STOCK(GC_init);
        launcher_note_use();
        if (libgc_events_start((struct libgc_gauges){
                STOCK(GC_get_heap_size), STOCK(GC_get_free_bytes), STOCK(GC_get_total_bytes)}) != 0)
            _exit(EXIT_FAILURE);
        STOCK(GC_set_on_collection_event)(on_event);
    }
    stock_init();
}

void GC_set_on_collection_event(GC_on_collection_event_proc callback) {
    STORE_RELAXED(programs_callback, callback);
}

GC_on_collection_event_proc GC_get_on_collection_event(void) {
    return LOAD_RELAXED(programs_callback);
}
