#include "gc/events.h"
#include "runtime-glue/common/door.h"

yak_stats yak_get_stats(void) {
    yak_stats stats = events_get_stats();
    stats.finalizers_due = door.count_due_finalizers();
    return stats;
}
