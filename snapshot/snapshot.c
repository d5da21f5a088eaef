#include "snapshot/snapshot.h"

#include "base/loader.h"
#include "base/modules.h"
#include "base/options.h"
#include "base/os.h"
#include "base/snapshot_format.h"
#include "gc/binding.h"
#include "gc/pause.h"
#include "regions/sites.h"
#include "snapshot/backtraces.h"
#include "snapshot/graph.h"
#include "snapshot/output.h"
#include "stackscan/thread_locals.h"
#include "stackscan/unwind.h"
#include "stackscan/world.h"

#include <time.h>
#include <unistd.h>

enum {
    MOST_FRAMES = 512,
    TRIES_WITH_LOADER = 8
};

static void write_heap(const char *cause) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    yak_stats stats = yak_get_stats();
    OUTPUT_NUMBERS(RECORD_HEAP, (uint64_t)getpid(),
                   (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / NS_PER_MS,
                   events_now_ns() / NS_PER_MS, stats.heap_bytes, stats.resident_bytes,
                   stats.block_bytes, stats.limit_bytes, stats.allocated_bytes,
                   options.sample_interval, !binding.has_barrier);
    output_text(program_invocation_short_name);
    output_text(cause);
}

static void write_thread(const struct thread *thread) {
    static struct frame frames[MOST_FRAMES];
    size_t count = backtrace_stopped(thread, thread->view.low, frames, MOST_FRAMES);
    OUTPUT_NUMBERS(RECORD_THREAD, thread->id, (uint64_t)thread->kernel_id, thread->stack.low,
                   thread->stack.high, count);
    for (size_t i = 0; i < count; i++)
        OUTPUT_NUMBERS(frames[i].ip, frames[i].low);
}

static bool write_module(const struct module_file *module, void *unused) {
    (void)unused;
    OUTPUT_NUMBERS(RECORD_MODULE, module->start, module->end, module->bias);
    output_text(module->path);
    output_text(module->build_id);
    return false;
}

static bool write_module_and_locals(const struct module_file *module, void *unused) {
    write_module(module, unused);
    FOR_EACH_THREAD (thread) {
        uintptr_t block = module->locals_size && !thread->is_gone
                              ? thread_locals_block(thread, module->locals_id)
                              : 0;
        if (block)
            OUTPUT_NUMBERS(RECORD_LOCALS, thread->id, block, module->locals_size);
    }
    return false;
}

struct pause_try {
    bool is_last, has_written;
};

static void write_in_stopped_world(void *context) {
    struct pause_try *try = context;
    try->has_written = try->is_last || loader_is_held();
    if (!try->has_written)
        return;
    FOR_EACH_THREAD (thread)
        if (!thread->is_gone)
            write_thread(thread);
    if (loader_is_held())
        modules_each(write_module_and_locals, NULL);
    if (!graph_write() && !output.error)
        output.error = ENOMEM;
}

/* A pause lets go of the loader's lock if a thread is slow to stop, and then can list neither
 * frames nor modules. So it is tried again, and in the end the modules are listed before it. */
static void write_in_pause(struct thread *self) {
    struct pause_try try = {0};
    for (int tries = 0; !try.has_written; tries++) {
        try.is_last = tries == TRIES_WITH_LOADER;
        if (try.is_last)
            modules_each(write_module, NULL);
        pause_run(&(struct pause){self, &(yak_event){0}, true, .work = write_in_stopped_world,
                                  .context = &try});
    }
}

/* The program's function that describes a site may call malloc, so the world must be running. */
static void write_backtraces(void) {
    for (size_t id = BACKTRACE_UNKNOWN, count = backtraces_count(); id < count; id++) {
        const struct backtrace *backtrace = backtraces_get((backtrace_id)id);
        char name[SNAPSHOT_TEXT_LIMIT] = "";
        if (backtrace->is_vm_word)
            sites_vm_describe(backtrace->calls[0], name, sizeof name - 1);
        size_t call_count = backtrace->is_vm_word ? 0 : backtrace->count;
        OUTPUT_NUMBERS(RECORD_BACKTRACE, id, call_count);
        output_numbers(backtrace->calls, call_count);
        output_text(name);
    }
}

static const char *write_under_lock(struct thread *self, const char *path, const char *cause) {
    const char *failure = output_open(path);
    if (failure)
        return failure;
    write_heap(cause);
    if (binding.begin_snapshot)
        binding.begin_snapshot();
    backtrace_lock();
    write_in_pause(self);
    backtrace_unlock();
    write_backtraces();
    return output_close();
}

/* The calls on files are cancellation points, at which the lock would be lost. */
const char *snapshot_write(struct thread *self, const struct stack_view *view, const char *path,
                           const char *cause) {
    ASSERT(self == this_thread && !lock_state.in_no_pause_section);
    if (world_lock_is_mine())
        return "the thread is inside the collector";
    PRESERVE_ERRNO;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    world_lock_at(self, view);
    const char *failure = write_under_lock(self, path, cause);
    world_unlock();
    pthread_setcancelstate(cancel_state, NULL);
    return failure;
}
