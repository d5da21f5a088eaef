#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MOST_TYPES = 64
};

bool collector_has_epochs;
static bool takes_hints, is_unpadded;

static struct {
    yak_layout layout;
    collector_type type;
} defined[MOST_TYPES];
static size_t defined_count;

static void die_of_error(const char *message, void *data) {
    (void)data;
    die("%s", message);
}

static void print_held(void) {
    yak_collect();
    fprintf(stderr, "%zu\n", yak_get_stats().heap_bytes);
}

/* Without a barrier a run is right only if nothing escapes and no collection is minor, so that is
 * also how yak-barrier runs, to be set against it. */
void collector_start(const char *peer) {
    bool measures_barrier = strstr(peer, "barrier");
    collector_has_epochs = strcmp(peer, "yak-no-epochs") != 0;
    takes_hints = measures_barrier || strcmp(peer, "yak-hints") == 0;
    is_unpadded = strcmp(peer, "yak-unpadded") == 0;
    yak_on_error(die_of_error, NULL);
    yak_init(&(yak_options){.mode = measures_barrier ? "full" : NULL});
    if (getenv("HELD"))
        atexit(print_held);
}

void collector_attach_thread(void) {
    yak_thread_attach();
}

collector_type collector_define(const char *name, size_t size, uint64_t refs) {
    if (defined_count == MOST_TYPES)
        die("too many types");
    yak_layout *layout = &defined[defined_count].layout;
    *layout = (yak_layout){.name = name,
                           .size = size,
                           .refs = refs,
                           .uninitialized = !refs,
                           .no_end_pointers = is_unpadded};
    return defined[defined_count++].type = yak_define(layout);
}

collector_type collector_lasting(collector_type type) {
    for (size_t i = 0; takes_hints && i < defined_count; i++)
        if (defined[i].type == type) {
            yak_layout layout = defined[i].layout;
            layout.control_space = true;
            return yak_define(&layout);
        }
    return type;
}
