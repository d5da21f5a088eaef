#include "stackscan/stack.h"

#include "base/os.h"
#include "base/sanitizer.h"
#include "stackscan/ranges.h"
#include "stackscan/thread_locals.h"

#include <string.h>

enum {
    SCRUB_BYTES = 12 << 10, /* the collector's deepest frames, or a body's and a signal's */
    SCRUB_HEADROOM = 4 << 10,
    SMALLEST_FIBER = 2 << 10,
    COPIED_WORDS = 64,
    BLOCK_WORDS = 16
};

/* The return address that makecontext leaves at the top of a fiber's stack. It is kept inverted,
 * or the collector would leave copies on every stack. */
static uintptr_t inverted_fiber_mark;

static void never_run(void) {
}

void stack_init(void) {
    static ucontext_t context;
    static word scratch[64];
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = scratch, .ss_size = sizeof scratch};
    makecontext(&context, never_run, 0);
#if defined(__x86_64__)
    inverted_fiber_mark = ~*(const word *)context.uc_mcontext.gregs[REG_RSP];
#else
    inverted_fiber_mark = ~context.uc_mcontext.regs[30];
#endif
    memset(&context, 0, sizeof context);
}

void stack_set_view(struct thread *thread, const struct stack_view *view) {
    thread->view = *view;
    if (unlikely(sanitizer_is_present))
        thread->fake_stack = sanitizer_fake_stack();
}

/* The context names the alternate stack even if SS_AUTODISARM has since taken it away. */
struct signal_stack stack_enter_handler(struct thread *self, const ucontext_t *context) {
    struct signal_stack before = self->signal_stack;
    uintptr_t low = (uintptr_t)context->uc_stack.ss_sp;
    if ((uintptr_t)__builtin_frame_address(0) - low < context->uc_stack.ss_size)
        self->signal_stack = (struct signal_stack){low, low + context->uc_stack.ss_size};
    return before;
}

void stack_note_range(uintptr_t low, uintptr_t high, void *context) {
    struct thread *thread = context;
    if (high - low >= SMALLEST_FIBER && stack_contains(thread, high - 1))
        thread->stack.holds_range = true;
}

static bool is_on_signal_stack(const struct thread *thread, uintptr_t address) {
    return address >= thread->signal_stack.low && address < thread->signal_stack.high;
}

bool stack_is_on_fiber(const struct thread *thread) {
    return !thread->is_gone && !stack_contains(thread, thread->view.low) &&
           !is_on_signal_stack(thread, thread->view.low);
}

/* ---- Reading ---- */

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

/* The words that a scan looks for: those that have no bit of `mask` once `addend` is added. */
struct window {
    uintptr_t addend, mask;
};

/* It has every address in the heap, whatever its tag. */
static struct window heap_window(void) {
    uintptr_t offsets = ((uintptr_t)2 << floor_log2(LOAD_RELAXED(heap.size) | 1)) - 1;
    return (struct window){-heap.base, untagged(~offsets)};
}

/* Only 0 sets the top bit when 1 is taken from it. That needs no comparison, which baseline x86-64
 * lacks for pairs of words. */
READS_ANY_MEMORY ALWAYS_INLINE bool block_has_match(const word *block, struct window window) {
    typedef uintptr_t __attribute__((vector_size(16), aligned(8), may_alias)) pair;
    pair any = {0};
#pragma GCC unroll 8
    for (size_t i = 0; i < BLOCK_WORDS / 2; i++)
        any |= ((((const pair *)block)[i] + window.addend) & window.mask) - 1;
    return (any[0] | any[1]) >> 63;
}

struct scan {
    const struct thread *thread;
    word_range_fn *visit;
    void *context;
    struct window window;
};

/* Most of a stack is far from any reference, and is skipped a block at a time. */
READS_ANY_MEMORY static void visit_matches(const word *begin, const word *end,
                                           const struct scan *scan) {
    const struct window window = scan->window;
    const word *at = begin;
    for (; at + BLOCK_WORDS <= end; at += BLOCK_WORDS) {
        if (block_has_match(at, window))
            continue;
        if (begin < at)
            scan->visit(begin, at, scan->context);
        begin = at + BLOCK_WORDS;
    }
    scan->visit(begin, end, scan->context);
}

static void scan_range(uintptr_t low, uintptr_t high, void *context) {
    const struct scan *scan = context;
    const word *begin = (const word *)round_up(low, sizeof(word));
    const word *end = (const word *)(high & ~(sizeof(word) - 1));
    if (unlikely(sanitizer_is_present))
        visit_copies(scan->thread ? scan->thread->fake_stack : NULL, begin, end, scan->visit,
                     scan->context);
    else
        visit_matches(begin, end, scan);
}

void stack_visit_range(const struct thread *thread, uintptr_t low, uintptr_t high,
                       word_range_fn *visit, void *context) {
    scan_range(low, high, &(struct scan){thread, visit, context, heap_window()});
}

/* Costs a system call for each page. */
static void scan_readable(uintptr_t low, uintptr_t high, void *scan) {
    while (low < high) {
        uintptr_t end = os_readable_end(low, high);
        if (end > low)
            scan_range(low, end, scan);
        low = round_up(end + 1, os_page_size());
    }
}

static void scan_own_stack(uintptr_t low, struct scan *scan) {
    const struct stack *stack = &scan->thread->stack;
    uintptr_t trusted = stack->has_guard_page ? stack->high : max_size(low, stack->readable_from);
    scan_readable(low, trusted, scan);
    scan_range(trusted, stack->high, scan);
}

void stack_each_range(const struct thread *thread, word_range_fn *visit, void *context) {
    ASSERT(world_is_stopped || thread == this_thread);
    if (thread->is_gone)
        return;
    struct scan scan = {thread, visit, context, heap_window()};
    const struct stack_view *view = &thread->view;
    scan_range((uintptr_t)view->registers, (uintptr_t)(view->registers + VIEW_REGISTERS), &scan);
    if (is_on_signal_stack(thread, view->low) && !stack_contains(thread, view->low))
        scan_readable(view->low, thread->signal_stack.high, &scan);
    scan_own_stack(thread->stack.scan_from, &scan);
    thread_locals_each_range(thread, scan_range, &scan);
    if (thread->wait && thread->wait->each_vector)
        thread->wait->each_vector(thread->wait->arguments, scan_readable, &scan);
}

/* ---- Finding the live part ---- */

/* The kernel keeps a gap below the main stack, so that is where the mapped pages end. */
static void follow_growth(struct stack *stack) {
    while (stack->can_grow && os_is_mapped(stack->mapped_from - os_page_size()))
        stack->mapped_from -= os_page_size();
    if (stack->mapped_from < stack->low)
        stack->low = stack->mapped_from;
}

/* Whether all is readable from `address` up, but for guard pages that came after it was asked. */
static bool probe_down_to(struct stack *stack, uintptr_t address) {
    while (stack->readable_from > address) {
        uintptr_t page = (stack->readable_from - 1) & ~(os_page_size() - 1);
        if (os_readable_end(page, page + 1) == page)
            return false;
        stack->readable_from = page;
    }
    return true;
}

static READS_ANY_MEMORY void find_fiber_mark(const word *begin, const word *end, void *is_found) {
    for (const uintptr_t mark = inverted_fiber_mark; begin < end; begin++) {
        uintptr_t inverted = ~untagged(*begin);
        __asm__("" : "+r"(inverted)); /* or the compiler would invert the mark instead */
        if (unlikely(inverted == mark))
            *(bool *)is_found = true;
    }
}

/* Whether that place on the thread's own stack may be in a signal stack, or one of makecontext's.
 */
static bool may_be_nested(struct thread *thread, uintptr_t address) {
    bool is_nested = is_on_signal_stack(thread, address);
    probe_down_to(&thread->stack, address);
    scan_own_stack(address, &(struct scan){thread,
                                           find_fiber_mark,
                                           &is_nested,
                                           {inverted_fiber_mark + 1, untagged(UINTPTR_MAX)}});
    return is_nested;
}

void stack_take_whole(struct thread *thread) {
    struct stack *stack = &thread->stack;
    follow_growth(stack);
    probe_down_to(stack, stack->mapped_from);
    stack->scan_from = stack->mapped_from;
}

void stack_find_live_part(struct thread *thread) {
    ASSERT(world_is_stopped || (thread == this_thread && pauses_are_excluded()));
    if (thread->is_gone)
        return;
    uintptr_t pointer = thread->view.low;
    if (pointer < thread->stack.low)
        follow_growth(&thread->stack);
    thread->stack.scan_from = pointer;
    if (!stack_contains(thread, pointer) || may_be_nested(thread, pointer) ||
        (thread->stack.holds_range && ranges_contain(pointer)))
        stack_take_whole(thread);
}

/* ---- Scrubbing ---- */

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

/* The memory below the caller is dead only if its frame is the innermost on the stack. */
static bool may_scrub(struct thread *self, uintptr_t here) {
    struct stack *stack = &self->stack;
    uintptr_t low = here - SCRUB_BYTES - SCRUB_HEADROOM;
    return stack_contains(self, here) && low > stack->low && !may_be_nested(self, here) &&
           !stack->holds_range && probe_down_to(stack, low) &&
           (!stack->has_guard_page || os_readable_end(low, here) == here);
}

void stack_scrub(struct thread *self) {
    if (may_scrub(self, (uintptr_t)__builtin_frame_address(0)))
        zero_a_frame();
    zero_vectors();
}
