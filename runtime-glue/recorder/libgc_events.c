#include "runtime-glue/recorder/libgc_events.h"

#include "base/event_log.h"
#include "runtime-glue/recorder/foreign_log.h"

static struct libgc_gauges libgc;
static bool is_collecting;

int libgc_events_start(struct libgc_gauges gauges) {
    libgc = gauges;
    event_log_set_gauge(gauges.total_bytes);
    return foreign_log_start("boehm");
}

static size_t used_bytes(void) {
    return libgc.heap_size() - libgc.free_bytes();
}

static size_t newly_allocated_bytes(void) {
    static size_t before;
    size_t total = libgc.total_bytes();
    size_t bytes = total > before ? total - before : 0;
    before += bytes;
    return bytes;
}

/* Under libgc's lock. An incremental collection stops the world with no start or end around it. */
void libgc_events_note(GC_EventType step) {
    if (step == GC_EVENT_START || (step == GC_EVENT_PRE_STOP_WORLD && !is_collecting))
        foreign_log_begin_pause(used_bytes());
    else if (step == GC_EVENT_POST_STOP_WORLD)
        foreign_log_note_stopped();
    else if (step == GC_EVENT_END || (step == GC_EVENT_POST_START_WORLD && !is_collecting))
        foreign_log_end_pause(is_collecting ? YAK_EVENT_MAJOR : YAK_EVENT_MINOR, used_bytes(),
                              newly_allocated_bytes());
    if (step == GC_EVENT_START || step == GC_EVENT_END)
        is_collecting = step == GC_EVENT_START;
}
