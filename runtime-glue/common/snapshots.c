#include "runtime-glue/common/snapshots.h"

#include "base/file_name.h"
#include "base/options.h"
#include "base/os.h"
#include "base/report.h"
#include "gc/binding.h"
#include "runtime-glue/common/attach.h"
#include "snapshot/reach.h"
#include "snapshot/snapshot.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

/* A snapshot that was written ahead of the exit stands, unless this much was allocated since. */
#define STALE_AFTER_BYTES MIB

static struct {
    char pattern[PATH_MAX]; /* absolute, since the program may change its directory */
    pid_t first_process;
    pid_t exhausted_process; /* whose snapshot of a full heap must not be replaced */
    uint64_t stale_from;     /* in allocated bytes */
} automatic;

/* Any thread may exit, or serve a request. */
static NOINLINE const char *write_from_any_thread(const char *path, const char *cause) {
    bool is_guest = !attach_find_self();
    if (is_guest && attach_new_thread() != 0)
        return "the thread cannot attach";
    if (!this_thread || this_thread->no_pause)
        return "the thread is blocking, or inside the collector";
    struct thread *self = binding.require_thread("write a snapshot");
    struct stack_view view;
    view_capture(&view);
    const char *failure = snapshot_write(self, &view, path, cause);
    if (is_guest) {
        self->is_finalizing = true; /* those that are due are left to the program's threads */
        attach_drop_thread(self, &view);
    }
    return failure;
}

/* The child of a fork would replace its parent's file, unless each has a name of its own. */
static bool is_wanted(void) {
    return *automatic.pattern && LOAD_RELAXED(automatic.exhausted_process) != getpid() &&
           (getpid() == automatic.first_process || file_name_has_process(automatic.pattern));
}

static NOINLINE int write_automatic(const char *cause) {
    PRESERVE_ERRNO;
    char name[PATH_MAX] = "";
    const char *failure = file_name_expand(&(struct line){name, 0, sizeof name}, automatic.pattern);
    if (!failure)
        failure = write_from_any_thread(name, cause);
    if (failure)
        report_warning("cannot write the snapshot %s: %s", name, failure);
    return failure ? -1 : 0;
}

static int write_last(void) {
    if (!is_wanted())
        return 0;
    uint64_t allocated = yak_get_stats().allocated_bytes;
    if (allocated < LOAD_RELAXED(automatic.stale_from))
        return 0;
    STORE_RELAXED(automatic.stale_from, allocated + STALE_AFTER_BYTES);
    return write_automatic("exit");
}

static void write_at_exit(void) {
    write_last();
}

static const char *set_pattern(void) {
    char folder[PATH_MAX] = "";
    if (*options.snapshot != '/' && !getcwd(folder, sizeof folder))
        return "the current folder has no name";
    struct line pattern = {automatic.pattern, 0, sizeof automatic.pattern};
    for (const char *at = folder; *at; at++)
        line_add(&pattern, "%s%c", *at == '%' ? "%" : "", *at);
    line_add(&pattern, "%s%s", *folder ? "/" : "", options.snapshot);
    if (pattern.length >= pattern.capacity)
        return "the name is too long";
    return file_name_expand(&(struct line){folder, 0, sizeof folder}, automatic.pattern);
}

int snapshots_start(void) {
    if (!options.snapshot)
        return 0;
    const char *fault = set_pattern();
    if (fault) {
        *automatic.pattern = '\0';
        return report_error("bad option snapshot (YAK_SNAPSHOT): in %s, %s", options.snapshot,
                            fault);
    }
    automatic.first_process = getpid();
    reach_reserve();
    atexit(write_at_exit);
    return 0;
}

void snapshots_note_out_of_memory(void) {
    if (is_wanted() &&
        __atomic_exchange_n(&automatic.exhausted_process, getpid(), __ATOMIC_RELAXED) != getpid())
        write_automatic("out of memory");
}

const char *snapshots_serve_request(const char *path) {
    return write_from_any_thread(path, "request");
}

int yak_snapshot(const char *path) {
    if (!binding.require_thread("write a snapshot"))
        return -1;
    if (!path)
        return write_last();
    const char *failure = write_from_any_thread(path, "call");
    return failure ? report_error("cannot write the snapshot %s: %s", path, failure) : 0;
}
