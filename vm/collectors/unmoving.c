/* The rest of the interface, for a collector that moves nothing and has no epochs. */
#include "vm/memory/collector.h"

void collector_share(value reference) {
    (void)reference;
}

size_t collector_hash(value reference) {
    return reference >> 4;
}

collector_epoch collector_start_epoch(const char *name) {
    (void)name;
    return 0;
}

void collector_end_epoch(collector_epoch epoch) {
    (void)epoch;
}

void collector_name_sites(uintptr_t (*current)(void),
                          void (*describe)(uintptr_t site, char *name, size_t size)) {
    (void)current, (void)describe;
}
