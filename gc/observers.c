#include "gc/observers.h"

#include "base/report.h"
#include "stackscan/world.h"

enum {
    MOST_OBSERVERS = 8
};

/* They change only under the world lock. */
static yak_observer observers[MOST_OBSERVERS];
static size_t count;

int yak_observer_add(const yak_observer *observer) {
    if (!observer)
        return report_error("cannot add an observer: it is NULL");
    world_lock();
    bool has_room = count < MOST_OBSERVERS;
    if (has_room) {
        observers[count] = *observer;
        STORE_RELAXED(count, count + 1);
    }
    world_unlock();
    return has_room ? 0
                    : report_error("cannot add an observer: there are %d already", MOST_OBSERVERS);
}

bool observers_exist(void) {
    return LOAD_RELAXED(count);
}

void observers_before_pause(void) {
    ASSERT(world_is_stopped);
    for (size_t i = 0; i < count; i++)
        if (observers[i].before_pause)
            observers[i].before_pause(observers[i].data);
}

/* A private epoch may have begun to end before the first observer was added. */
void observers_after_marking(const yak_visitor *marker) {
    for (size_t i = 0; world_lock_is_mine() && i < count; i++)
        if (observers[i].after_marking)
            observers[i].after_marking(observers[i].data, marker);
}
