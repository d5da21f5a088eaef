#include "gc/local_roots.h"

#include "base/os.h"
#include "stackscan/backtrace.h"
#include "stackscan/thread_locals.h"
#include "stackscan/world.h"

static roots_forget_fn *forget;
static pthread_key_t exit_key;
static bool has_exit_key;
static THREAD_LOCAL struct stack own_stack; /* all zeros until the thread is watched */

enum {
    MOST_BLOCKS = 64
};

/* The thread's blocks of thread-local variables that are not on its stack. They are gathered under
 * the loader's lock, where the world lock must not be wanted. */
struct exit_blocks {
    size_t skipped, count;
    uintptr_t lows[MOST_BLOCKS], highs[MOST_BLOCKS];
};

static void gather_block(uintptr_t low, uintptr_t high, void *context) {
    struct exit_blocks *blocks = context;
    if (low >= own_stack.low && low < own_stack.high)
        return;
    size_t index = blocks->count++ - blocks->skipped;
    if (index < MOST_BLOCKS) {
        blocks->lows[index] = low;
        blocks->highs[index] = high;
    }
}

static void forget_within(uintptr_t low, uintptr_t high) {
    world_exclude_pauses();
    LOAD_RELAXED(forget)(low, high);
    world_allow_pauses();
}

/* The first round of destructors is sat out, since the program's own may still use the roots. */
static void on_thread_exit(void *round) {
    if (round == &exit_key && pthread_setspecific(exit_key, &has_exit_key) == 0)
        return;
    forget_within(own_stack.low, own_stack.high);
    struct exit_blocks blocks = {0};
    do {
        blocks.count = 0;
        backtrace_lock(); /* or the child of a fork could inherit the loader's lock */
        thread_locals_each_own_block(gather_block, &blocks);
        backtrace_unlock();
        for (size_t i = 0; i < MOST_BLOCKS && blocks.skipped + i < blocks.count; i++)
            forget_within(blocks.lows[i], blocks.highs[i]);
    } while ((blocks.skipped += MOST_BLOCKS) < blocks.count);
    own_stack = (struct stack){0};
}

static void create_exit_key(void) {
    has_exit_key = pthread_key_create(&exit_key, on_thread_exit) == 0;
}

void local_roots_watch_thread(roots_forget_fn *forget_roots) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (own_stack.high)
        return;
    PRESERVE_ERRNO;
    STORE_RELAXED(forget, forget_roots);
    pthread_once(&once, create_exit_key);
    if (has_exit_key && thread_find_stack(&own_stack) == 0)
        pthread_setspecific(exit_key, &exit_key);
}

bool local_roots_are_on_stack(uintptr_t address) {
    return address - own_stack.low < own_stack.high - own_stack.low;
}
