#include "runtime-glue/recorder/foreign_log.h"

#include "base/event_log.h"
#include "base/os.h"

#include <pthread.h>
#include <stdlib.h>

static uint64_t origin_ns;
static __thread yak_event event;

int foreign_log_start(const char *collector) {
    const char *pattern = secure_getenv("YAK_LOG");
    origin_ns = os_now_ns();
    if (!pattern || !*pattern)
        return 0;
    pthread_atfork(NULL, NULL, event_log_after_fork);
    return event_log_open(pattern, collector);
}

void foreign_log_begin_pause(size_t heap_bytes) {
    event = (yak_event){.thread = EVENT_LOG_UNKNOWN,
                        .start_ns = os_now_ns() - origin_ns,
                        .stopped_world = true,
                        .heap_before = heap_bytes,
                        .survived_bytes = EVENT_LOG_UNKNOWN,
                        .promoted_bytes = EVENT_LOG_UNKNOWN};
}

void foreign_log_note_stopped(void) {
    event.stop_ns = os_now_ns() - origin_ns - event.start_ns;
}

void foreign_log_end_pause(yak_event_kind kind, size_t heap_bytes, size_t allocated_bytes) {
    event.pause_ns = os_now_ns() - origin_ns - event.start_ns;
    event.kind = kind;
    event.heap_after = heap_bytes;
    event.allocated_bytes = allocated_bytes;
    event_log_write(&event);
}
