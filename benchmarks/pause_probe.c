/* Preloaded under a libgc client, with either collector, to report its pauses. */
#include "benchmarks/peers/libgc_pauses.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static struct pauses *report;

static void on_collection_event(GC_EventType event) {
    libgc_pauses_note(report, event);
}

/* A mapping outlasts whatever the program does to its descriptors, and however it exits. */
__attribute__((constructor)) static void start(void) {
    const char *number = getenv(PAUSES_VARIABLE);
    if (!number)
        return;
    int descriptor = (int)parse_count("the descriptor", number, INT32_MAX);
    unsetenv(PAUSES_VARIABLE);
    report = mmap(NULL, sizeof *report, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    if (report == MAP_FAILED || ftruncate(descriptor, sizeof *report) != 0)
        die("cannot report pauses");
    close(descriptor);
    GC_set_on_collection_event(on_collection_event);
}
