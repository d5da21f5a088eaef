#include "gc/events.h"

#include "base/event_log.h"
#include "base/os.h"
#include "base/report.h"
#include "gc/limits.h"
#include "heap/owner.h"
#include "heap/pool.h"

typedef void event_fn(const yak_event *event, void *data);

static struct handler_cell event_handler;
static uint64_t origin_ns;

static struct {
    struct {
        uint64_t count, pause_ns;
    } of_kind[YAK_EVENT_MARK + 1];
    uint64_t longest_pause_ns, world_stops, escaped_bytes, moved_bytes;
    size_t live_bytes;
} totals;

void events_start_clock(void) {
    origin_ns = os_now_ns();
}

uint64_t events_now_ns(void) {
    return os_now_ns() - origin_ns;
}

static void add_to_totals(const yak_event *event) {
    ADD_RELAXED(totals.of_kind[event->kind].count, 1);
    ADD_RELAXED(totals.of_kind[event->kind].pause_ns, event->pause_ns);
    if (event->stopped_world)
        ADD_RELAXED(totals.world_stops, 1);
    if (event->escaped_bytes)
        ADD_RELAXED(totals.escaped_bytes, event->escaped_bytes);
    if (event->moved_bytes)
        ADD_RELAXED(totals.moved_bytes, event->moved_bytes);
    if (event->kind == YAK_EVENT_MAJOR)
        STORE_RELAXED(totals.live_bytes, event->survived_bytes);
    uint64_t longest = LOAD_RELAXED(totals.longest_pause_ns);
    while (longest < event->pause_ns &&
           !__atomic_compare_exchange_n(&totals.longest_pause_ns, &longest, event->pause_ns, true,
                                        __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
}

void events_publish(const yak_event *event) {
    add_to_totals(event);
    event_log_write(event);
    const struct handler *handler = handler_get(&event_handler);
    if (handler)
        ((event_fn *)handler->function)(event, handler->data);
}

void yak_on_event(event_fn *handler, void *data) {
    report_set_handler(&event_handler, (handler_fn *)handler, data);
}

yak_stats events_get_stats(void) {
    return (yak_stats){.minor_count = LOAD_RELAXED(totals.of_kind[YAK_EVENT_MINOR].count),
                       .major_count = LOAD_RELAXED(totals.of_kind[YAK_EVENT_MAJOR].count),
                       .epoch_count = LOAD_RELAXED(totals.of_kind[YAK_EVENT_EPOCH].count),
                       .minor_ns = LOAD_RELAXED(totals.of_kind[YAK_EVENT_MINOR].pause_ns),
                       .major_ns = LOAD_RELAXED(totals.of_kind[YAK_EVENT_MAJOR].pause_ns) +
                                   LOAD_RELAXED(totals.of_kind[YAK_EVENT_MARK].pause_ns),
                       .epoch_ns = LOAD_RELAXED(totals.of_kind[YAK_EVENT_EPOCH].pause_ns),
                       .longest_pause_ns = LOAD_RELAXED(totals.longest_pause_ns),
                       .world_stops = LOAD_RELAXED(totals.world_stops),
                       .allocated_bytes = (uint64_t)LOAD_RELAXED(usage.allocated_bytes),
                       .escaped_bytes = LOAD_RELAXED(totals.escaped_bytes),
                       .moved_bytes = LOAD_RELAXED(totals.moved_bytes),
                       .live_bytes = LOAD_RELAXED(totals.live_bytes),
                       .heap_bytes = pool_used_bytes(),
                       .resident_bytes = pool_used_bytes() + pool_spare_bytes(),
                       .block_bytes = usage_of(&usage.block_bytes),
                       .limit_bytes = limits_heap()};
}
