#include "stackscan/stack.h"

#include "base/os.h"
#include "base/sanitizer.h"

#include <signal.h>
#include <string.h>

enum {
    SCRUB_BYTES = 12 << 10, /* the collector's deepest frames, or a body's and a signal's */
    SCRUB_HEADROOM = 16 << 10,
    COPIED_WORDS = 64
};

void stack_set_view(struct thread *thread, const struct stack_view *view) {
    thread->view = *view;
    thread->signal_stack_high = 0;
    if (unlikely(sanitizer_is_present))
        thread->fake_stack = sanitizer_fake_stack();
    stack_t alternate;
    if (!stack_contains(thread, view->low) && sigaltstack(NULL, &alternate) == 0 &&
        alternate.ss_flags & SS_ONSTACK)
        thread->signal_stack_high = (uintptr_t)alternate.ss_sp + alternate.ss_size;
}

bool stack_is_on_fiber(const struct thread *thread) {
    return !stack_contains(thread, thread->view.low) && !thread->signal_stack_high;
}

/* The main thread's stack is mapped only as far down as it has grown. */
static uintptr_t lowest_mapped(const struct thread *thread) {
    size_t page_size = os_page_size();
    uintptr_t mapped = (thread->stack_high - 1) & ~(page_size - 1);
    for (size_t step = (size_t)1 << 40; step >= page_size; step /= 2)
        if (mapped >= thread->stack_low + step && os_is_mapped(mapped - step))
            mapped -= step;
    return max_size(mapped, thread->stack_low);
}

/* Every live fake frame has a pointer to it on the real stack or in a register. */
static void visit_copies(void *fake_stack, const word *begin, const word *end, word_range_fn *visit,
                         void *context) {
    word copy[COPIED_WORDS];
    for (size_t count; begin < end; begin += count) {
        count = min_size((size_t)(end - begin), COPIED_WORDS);
        sanitizer_copy_quietly(copy, begin, count);
        visit(copy, copy + count, context);
        const word *frame;
        const word *frame_end;
        for (size_t i = 0; i < count; i++)
            if (sanitizer_find_fake_frame(fake_stack, copy[i], &frame, &frame_end))
                visit_copies(NULL, frame, frame_end, visit, context);
    }
}

void stack_visit_range(const struct thread *thread, uintptr_t low, uintptr_t high,
                       word_range_fn *visit, void *context) {
    const word *begin = (const word *)round_up(low, sizeof(word));
    const word *end = (const word *)(high & ~(sizeof(word) - 1));
    if (unlikely(sanitizer_is_present))
        visit_copies(thread ? thread->fake_stack : NULL, begin, end, visit, context);
    else
        visit(begin, end, context);
}

void stack_each_range(const struct thread *thread, word_range_fn *visit, void *context) {
    const struct stack_view *view = &thread->view;
    stack_visit_range(thread, (uintptr_t)view->registers,
                      (uintptr_t)(view->registers + VIEW_REGISTERS), visit, context);
    if (thread->signal_stack_high)
        stack_visit_range(thread, view->low, thread->signal_stack_high, visit, context);
    /* A thread that has left its own stack does not say where, so all of it counts. */
    uintptr_t low = stack_contains(thread, view->low) ? view->low : lowest_mapped(thread);
    stack_visit_range(thread, low, thread->stack_high, visit, context);
}

static NOINLINE READS_ANY_MEMORY void zero_a_frame(void) {
    char dead[SCRUB_BYTES];
    memset(dead, 0, sizeof dead);
    __asm__ volatile("" : : "r"(dead) : "memory");
}

/* A long memcpy leaves words in vector registers that little else uses, and a signal's frame shows
 * them to every later pause. A call may change them all, so the caller loses nothing. */
#ifdef __x86_64__
static NOINLINE __attribute__((target("avx"))) void zero_low_vectors(void) {
    __builtin_ia32_vzeroall();
}

static NOINLINE __attribute__((target("avx512vl"))) void zero_high_vectors(void) {
    __asm__ volatile(".irp n,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31\n"
                     "vpxord %%xmm\\n, %%xmm\\n, %%xmm\\n\n"
                     ".endr" ::
                         : "xmm16", "xmm17", "xmm18", "xmm19", "xmm20", "xmm21", "xmm22", "xmm23",
                           "xmm24", "xmm25", "xmm26", "xmm27", "xmm28", "xmm29", "xmm30", "xmm31");
}

static void zero_vectors(void) {
    if (__builtin_cpu_supports("avx"))
        zero_low_vectors();
    if (__builtin_cpu_supports("avx512vl"))
        zero_high_vectors();
}
#else
static void zero_vectors(void) {
}
#endif

void stack_scrub(const struct thread *thread) {
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    if (stack_contains(thread, here) && here - thread->stack_low > SCRUB_BYTES + SCRUB_HEADROOM)
        zero_a_frame();
    zero_vectors();
}
