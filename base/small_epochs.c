#include "base/small_epochs.h"

#include <inttypes.h>
#include <string.h>

enum {
    SINGLES = 1000, /* so many get a line each, before any is gathered */
    GROUP_COUNT = 8,
    LIST_SIZE = 2800, /* keeps a line within what a pipe takes whole */
    ENTRY_SIZE = 48,
    HEAD_SIZE = 1250
};

#define LARGEST_SMALL (64 * KIB)
#define LONGEST_GAP_NS (10 * NS_PER_MS)
#define LONGEST_WAIT_NS (100 * NS_PER_MS)

/* Epochs that are alike but for their times and sizes. */
struct group {
    size_t count;
    char name[LINE_NAME_LIMIT + 1];
    int depth;
    bool stopped_world, is_traced;
    uint64_t first_ns, last_ns; /* their starts */
    size_t heap_before, heap_after;
    size_t allocated_bytes, moved_bytes, escaped_bytes, promoted_bytes;
    size_t list_length;
    char list[LIST_SIZE];
};

static struct {
    size_t seen, next_victim;
    uint64_t last_ns;
    struct group groups[GROUP_COUNT];
} small;

bool small_epochs_want(const yak_event *event) {
    if (event->kind != YAK_EVENT_EPOCH || event->cause || event->allocated_bytes >= LARGEST_SMALL)
        return false;
    bool is_close = event->start_ns < small.last_ns + LONGEST_GAP_NS;
    small.last_ns = event->start_ns;
    return ++small.seen > SINGLES && is_close;
}

static int write_group(struct group *group, line_writer *write) {
    static char bytes[HEAD_SIZE + LIST_SIZE];
    struct line line = {bytes, 0, sizeof bytes};
    if (!group->count)
        return 0;
    line_add(&line, "{\"event\":\"epochs\"");
    line_add_number(&line, "start_ns", group->first_ns);
    line_add_number(&line, "count", group->count);
    line_add(&line, ",\"stopped_world\":%s", group->stopped_world ? "true" : "false");
    line_add_number(&line, "heap_before", group->heap_before);
    line_add_number(&line, "heap_after", group->heap_after);
    line_add_number(&line, "allocated_bytes", group->allocated_bytes);
    line_add_number(&line, "moved_bytes", group->moved_bytes);
    line_add_string(&line, "name", group->name);
    line_add_number(&line, "depth", (uint64_t)group->depth);
    if (group->is_traced)
        line_add(&line, ",\"escaped_bytes\":%zu,\"promoted_bytes\":%zu", group->escaped_bytes,
                 group->promoted_bytes);
    else
        line_add(&line, ",\"traced\":false");
    line_add(&line, ",\"pauses\":[%s]}\n", group->list);
    group->count = 0;
    return write(&line);
}

int small_epochs_flush(line_writer *write) {
    int error = 0;
    for (size_t i = 0; i < GROUP_COUNT && small.seen > SINGLES && !error; i++)
        error = write_group(&small.groups[i], write);
    return error;
}

static bool is_traced(const yak_event *event) {
    return event->escaped_bytes != LINE_UNKNOWN;
}

static bool fits(const struct group *group, const yak_event *event) {
    return group->count && group->depth == event->depth &&
           group->stopped_world == event->stopped_world && group->is_traced == is_traced(event) &&
           strncmp(group->name, event->name, LINE_NAME_LIMIT) == 0;
}

/* The event's own, or else an empty one, or else each of the others in turn. */
static struct group *group_for(const yak_event *event) {
    struct group *empty = NULL;
    for (struct group *group = small.groups; group < small.groups + GROUP_COUNT; group++) {
        if (fits(group, event))
            return group;
        empty = empty || group->count ? empty : group;
    }
    return empty ? empty : &small.groups[small.next_victim++ % GROUP_COUNT];
}

static void begin_group(struct group *group, const yak_event *event) {
    memset(group, 0, offsetof(struct group, list));
    memcpy(group->name, event->name, strnlen(event->name, LINE_NAME_LIMIT));
    group->depth = event->depth;
    group->stopped_world = event->stopped_world;
    group->is_traced = is_traced(event);
    group->first_ns = group->last_ns = event->start_ns;
}

int small_epochs_add(const yak_event *event, line_writer *write) {
    struct group *group = group_for(event);
    int error = 0;
    if (!fits(group, event)) {
        error = write_group(group, write);
        begin_group(group, event);
    }
    struct line list = {group->list, group->list_length, sizeof group->list};
    line_add(&list, "%s%" PRId64 ",%" PRIu64, group->count++ ? "," : "",
             (int64_t)(event->start_ns - group->last_ns), event->pause_ns);
    group->list_length = list.length;
    group->last_ns = event->start_ns;
    group->heap_before = max_size(group->heap_before, event->heap_before);
    group->heap_after = event->heap_after;
    group->allocated_bytes += event->allocated_bytes;
    group->moved_bytes += event->moved_bytes;
    group->escaped_bytes += group->is_traced ? event->escaped_bytes : 0;
    for (size_t i = 0; i < event->escape_count; i++)
        group->promoted_bytes += event->escapes[i].depth ? 0 : event->escapes[i].bytes;
    for (group = small.groups; group < small.groups + GROUP_COUNT && !error; group++)
        if (group->list_length + ENTRY_SIZE > LIST_SIZE ||
            event->start_ns > group->first_ns + LONGEST_WAIT_NS)
            error = write_group(group, write);
    return error;
}

void small_epochs_forget(void) {
    for (size_t i = 0; i < GROUP_COUNT && small.seen > SINGLES; i++)
        small.groups[i].count = 0;
    small.seen = 0;
}
