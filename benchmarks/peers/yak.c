#include "benchmarks/peers/collector.h"
#include "benchmarks/support.h"

static void die_of_error(const char *message, void *data) {
    (void)data;
    die("%s", message);
}

void collector_start(void) {
    yak_on_error(die_of_error, NULL);
    yak_init(NULL);
}

void collector_attach_thread(void) {
    yak_thread_attach();
}

void collector_detach_thread(void) {
    yak_thread_detach();
}
