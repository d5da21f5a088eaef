#include "base/event_log.h"

#include "base/descriptor.h"
#include "base/file_name.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "base/sanitizer.h"
#include "base/small_epochs.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum {
    LINE_SIZE = 2048, /* holds any line but for its list of targets */
    TARGET_SIZE = 64, /* holds one entry of that list */
    EXIT_PATIENCE_MS = 100
};

#define LONGEST_BATCH_NS (10 * NS_PER_MS)

static struct {
    pthread_mutex_t lock; /* never wanted in a stopped world */
    bool is_on;
    struct descriptor file;
    const char *collector;
    struct line batch; /* has no capacity unless lines are batched */
    uint64_t batch_due_ns;
    uint64_t origin_ns; /* of the collector's clock, which the child of a fork keeps */
    size_t (*gauge)(void);
    size_t bytes_at_fork;
    char pattern[PATH_MAX];
    char path[PATH_MAX]; /* absolute if it can be, since the program may change its directory */
} event_log = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* Returns 0 or the error number. */
static int write_line(const struct line *line) {
    PRESERVE_ERRNO;
    if (!descriptor_is_intact(&event_log.file)) {
        if (!descriptor_open(&event_log.file, event_log.path, O_WRONLY | O_APPEND))
            return errno;
        flock(event_log.file.number, LOCK_EX | LOCK_NB);
    }
    return os_write_all(event_log.file.number, line->bytes, line->length);
}

static int write_batch(void) {
    int error = write_line(&event_log.batch);
    event_log.batch.length = 0;
    event_log.batch_due_ns = os_now_ns() + LONGEST_BATCH_NS;
    return error;
}

static int add_line(const struct line *line) {
    struct line *batch = &event_log.batch;
    if (!batch->capacity)
        return write_line(line);
    memcpy(batch->bytes + batch->length, line->bytes, line->length);
    batch->length += line->length;
    bool is_full = batch->length + LINE_SIZE > batch->capacity;
    return is_full || os_now_ns() >= event_log.batch_due_ns ? write_batch() : 0;
}

static void write_last_batch(void) {
    pthread_mutex_lock(&event_log.lock);
    if (event_log.is_on)
        write_batch();
    event_log.batch.capacity = 0;
    pthread_mutex_unlock(&event_log.lock);
}

void event_log_use_batches(void) {
    static char bytes[32 * LINE_SIZE];
    if (atexit(write_last_batch) == 0)
        event_log.batch = (struct line){bytes, 0, sizeof bytes};
}

static void unlock_after(int error) {
    if (error)
        STORE_RELAXED(event_log.is_on, false);
    pthread_mutex_unlock(&event_log.lock);
    if (error)
        report_warning("cannot write the log %s, so it ends here: %s", event_log.path,
                       strerror(error));
}

/* The small epochs that wait go first, so that a reader meets them before any later collection. */
static int add_in_order(struct line *line) {
    line_add(line, "}\n");
    GUARANTEE(line->length < line->capacity);
    if (!event_log.is_on)
        return 0;
    int error = small_epochs_flush(add_line);
    return error ? error : add_line(line);
}

/* One write to a line loses none in a crash. It can block for long, so a thread may be stopped in
 * it. */
void event_log_finish(struct line *line) {
    sanitizer_lock_stoppably(&event_log.lock);
    unlock_after(add_in_order(line));
}

static bool gather(const yak_event *event) {
    if (event->kind != YAK_EVENT_EPOCH)
        return false;
    sanitizer_lock_stoppably(&event_log.lock);
    bool is_wanted = event_log.is_on && small_epochs_want(event);
    unlock_after(is_wanted ? small_epochs_add(event, add_line) : 0);
    return is_wanted;
}

void event_log_set_gauge(size_t (*allocated_bytes)(void)) {
    event_log.gauge = allocated_bytes;
}

/* A program may call exit from a signal handler, and so while this thread holds the lock. */
__attribute__((destructor)) static void write_exit(void) {
    if (!event_log_is_on())
        return;
    char bytes[LINE_SIZE];
    struct line line = {bytes, 0, sizeof bytes};
    line_add(&line, "{\"event\":\"exit\"");
    line_add_number(&line, "at_ns", os_now_ns() - event_log.origin_ns);
    if (event_log.gauge)
        line_add_number(&line, "total_allocated_bytes",
                        excess_of(event_log.gauge(), event_log.bytes_at_fork));
    for (int i = 0; i < EXIT_PATIENCE_MS; i++, os_sleep_ns(NS_PER_MS))
        if (pthread_mutex_trylock(&event_log.lock) == 0) {
            unlock_after(add_in_order(&line));
            return;
        }
}

bool event_log_is_on(void) {
    return LOAD_RELAXED(event_log.is_on);
}

static void write_header(void) {
    char host[HOST_NAME_MAX + 1] = "";
    gethostname(host, sizeof host - 1);
    struct timespec wall;
    clock_gettime(CLOCK_REALTIME, &wall);
    char bytes[LINE_SIZE];
    struct line line = {bytes, 0, sizeof bytes};
    line_add(&line, "{\"format\":\"yak-log\",\"version\":%d", EVENT_LOG_VERSION);
    line_add_string(&line, "collector", event_log.collector);
    line_add_string(&line, "program", program_invocation_short_name);
    line_add_string(&line, "host", host);
    line_add_number(&line, "pid", (uint64_t)getpid());
    line_add_number(&line, "unix_ms",
                    (uint64_t)wall.tv_sec * 1000 + (uint64_t)wall.tv_nsec / NS_PER_MS);
    if (event_log.origin_ns)
        line_add_number(&line, "at_ns", os_now_ns() - event_log.origin_ns);
    else
        event_log.origin_ns = os_now_ns();
    if (options.page_size) { /* else the log is another collector's */
        line_add_number(&line, "page_size", options.page_size);
        line_add_number(&line, "max_heap", options.max_heap);
        line_add_number(&line, "gc_threads", options.gc_threads);
        line_add_number(&line, "pause_target", options.pause_target);
    }
    event_log_finish(&line);
}

/* A child that inherits YAK_LOG must not wipe its parent's log, so a file in use is locked. */
static bool open_file(struct line *path) {
    const int flags = O_WRONLY | O_CREAT | O_APPEND;
    struct stat status;
    if (!descriptor_open(&event_log.file, path->bytes, flags))
        return false;
    if (fstat(event_log.file.number, &status) != 0 || !S_ISREG(status.st_mode))
        return true;
    if (flock(event_log.file.number, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        return ftruncate(event_log.file.number, 0) == 0;
    descriptor_close(&event_log.file);
    line_add(path, ".%d", (int)getpid());
    return descriptor_open(&event_log.file, path->bytes, flags | O_TRUNC);
}

int event_log_open(const char *pattern, const char *collector) {
    char name[PATH_MAX] = "";
    struct line path = {name, 0, sizeof name};
    const char *fault = file_name_expand(&path, pattern);
    if (fault)
        return report_error("bad option log (YAK_LOG): in %s, %s", pattern, fault);
    if (!open_file(&path))
        return report_error("cannot open the log %s: %s", name, strerror(errno));
    memmove(event_log.pattern, pattern, strlen(pattern) + 1);
    if (!realpath(name, event_log.path))
        memcpy(event_log.path, name, sizeof name);
    event_log.collector = collector;
    event_log.is_on = true;
    write_header();
    return 0;
}

static void append_epoch(struct line *line, const yak_event *event) {
    line_add_string(line, "name", event->name);
    line_add_number(line, "depth", (uint64_t)event->depth);
    if (event->escaped_bytes == EVENT_LOG_UNKNOWN) {
        line_add(line, ",\"traced\":false");
        return;
    }
    line_add_number(line, "escaped_bytes", event->escaped_bytes);
    line_add(line, ",\"escapes\":[");
    for (size_t i = 0; i < event->escape_count && line->length + TARGET_SIZE < line->capacity; i++)
        line_add(line, "%s{\"depth\":%d,\"bytes\":%zu}", i ? "," : "", event->escapes[i].depth,
                 event->escapes[i].bytes);
    line_add(line, "]");
}

void event_log_write(const yak_event *event) {
    static const char *const kinds[] = {[YAK_EVENT_MINOR] = "minor",
                                        [YAK_EVENT_MAJOR] = "major",
                                        [YAK_EVENT_EPOCH] = "epoch",
                                        [YAK_EVENT_MARK] = "mark"};
    if (!event_log_is_on() || gather(event))
        return;
    char bytes[LINE_SIZE + 8 * TARGET_SIZE];
    size_t needed = LINE_SIZE + event->escape_count * TARGET_SIZE;
    char *mapped = needed > sizeof bytes ? os_map(needed) : NULL;
    struct line line =
        mapped ? (struct line){mapped, 0, needed} : (struct line){bytes, 0, sizeof bytes};

    line_add(&line, "{\"event\":\"%s\"", kinds[event->kind]);
    line_add_number(&line, "start_ns", event->start_ns);
    line_add_number(&line, "pause_ns", event->pause_ns);
    line_add_number(&line, "stop_ns", event->stop_ns);
    line_add(&line, ",\"stopped_world\":%s", event->stopped_world ? "true" : "false");
    line_add_number(&line, "thread", event->thread);
    line_add_number(&line, "heap_before", event->heap_before);
    line_add_number(&line, "heap_after", event->heap_after);
    line_add_number(&line, "allocated_bytes", event->allocated_bytes);
    line_add_number(&line, "moved_bytes", event->moved_bytes);
    if (event->mode) {
        line_add_string(&line, "mode", event->mode);
        line_add_string(&line, "mode_reason", event->mode_reason);
    }
    if (event->cause)
        line_add_string(&line, "cause", event->cause);
    if (event->kind == YAK_EVENT_EPOCH) {
        append_epoch(&line, event);
    } else if (event->kind != YAK_EVENT_MARK) {
        line_add_number(&line, "survived_bytes", event->survived_bytes);
        if (event->kind == YAK_EVENT_MAJOR)
            line_add_number(&line, "promoted_bytes", event->promoted_bytes);
        if (event->survived_objects)
            line_add_number(&line, "survived_objects", event->survived_objects);
        if (event->premarked_bytes)
            line_add_number(&line, "premarked_bytes", event->premarked_bytes);
    }
    event_log_finish(&line);
    os_unmap(mapped, needed);
}

void event_log_after_fork(void) {
    if (!event_log.is_on)
        return;
    pthread_mutex_init(&event_log.lock, NULL);
    descriptor_close(&event_log.file);
    event_log.is_on = false;
    event_log.batch.length = event_log.batch_due_ns = 0;
    event_log.bytes_at_fork = event_log.gauge ? event_log.gauge() : 0;
    small_epochs_forget();
    if (file_name_has_process(event_log.pattern))
        event_log_open(event_log.pattern, event_log.collector);
}
