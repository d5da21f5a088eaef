/* The attached threads. The list changes only under the world lock. */
#pragma once

#include "base/keyed_list.h"
#include "base/metadata.h"
#include "heap/allocator.h"
#include "stackscan/view.h"

/* See Note [Stopping] in world.c. */
enum thread_state {
    THREAD_RUNNING,
    THREAD_ASKED,   /* to stop */
    THREAD_STOPPED, /* until the pause ends */
    THREAD_RESUMED, /* but it has not noticed yet */
    THREAD_BLOCKED, /* it has promised not to use the heap */
    THREAD_HELD     /* blocked, and may not come back until the pause ends */
};

/* See Note [Stacks] in stack.h. */
struct stack {
    uintptr_t low, high;     /* nothing else is mapped in between */
    uintptr_t mapped_from;   /* above `low` only for the main stack, which grows */
    uintptr_t readable_from; /* as far down as that is known */
    uintptr_t scan_from;     /* found by stack_find_live_part */
    bool can_grow;
    bool has_guard_page; /* perhaps, and anywhere */
    bool holds_range;    /* perhaps: a root range that is large enough to be a fiber's stack */
};

/* The alternate stack that a signal handler is running on, or 0 and 0. */
struct signal_stack {
    uintptr_t low, high;
};

typedef void address_range_fn(uintptr_t low, uintptr_t high, void *context);

/* A call in which the thread counts as stopped: see Note [Waits] in world.h. */
struct wait {
    struct stack_view view;
    word arguments[7];
    /* Shows where else the kernel finds the addresses of its buffers. May be NULL. */
    void (*each_vector)(const word *arguments, address_range_fn *visit, void *context);
};

/* Why the stop signal's handler returns at once. */
enum no_pause {
    NO_PAUSE_NONE,
    NO_PAUSE_SECTION,
    NO_PAUSE_ARRIVING /* the thread is stopping by itself */
};

struct client;

struct thread {
    struct allocator allocator;
    struct client *client; /* what the binding keeps for the thread */
    enum thread_state state;
    bool is_suspended;                  /* stays stopped between pauses */
    bool is_in_grace, wants_new_signal; /* see world_unlock_with_grace */
    bool missed_poll;                   /* its last stop was in the handler */
    bool shares_locals; /* its thread-local variables, with a child that it made by clone */
    bool is_gone;       /* it has exited without detaching, and has no roots */
    enum no_pause no_pause;
    unsigned signals_sent;  /* and not yet taken: see Note [Stop signal] */
    struct stack_view view; /* valid while stopped or blocked, or while it leads a pause */
    const struct wait *wait;
    struct stack stack;
    struct signal_stack signal_stack;
    uintptr_t thread_pointer;                   /* which leads to its thread-local variables */
    uintptr_t module_generation;                /* of those, as of the last pause */
    void *fake_stack;                           /* as of `view` */
    struct keyed_list roots;                    /* callbacks, each with its data */
    const struct yak_inline_critical *critical; /* its thread-local one */
    void (*prompt)(void);                       /* from yak_on_safepoint_wanted */
    size_t owed_rounds; /* of collecting or assisting, at its next safepoint */
    bool owes_stress;

    struct owner *closed_regions; /* linked by `parent` */
    uint64_t epochs_started;
    size_t last_escaped_bytes;
    size_t allocations; /* counted under stress only */
    uint64_t hashes_made;
    bool is_finalizing;

    unsigned attachments;
    uint64_t id; /* from 1, never reused */
    pthread_t handle;
    int kernel_id;
    struct thread *previous, *next;
};

/* NULL unless the thread is attached, and outside yak_blocking. */
extern HIDDEN THREAD_LOCAL struct thread *this_thread;

extern HIDDEN struct thread *first_thread;
extern HIDDEN size_t thread_count;

#define FOR_EACH_THREAD(each) for (struct thread *each = first_thread; each; (each) = (each)->next)

#define FOR_EACH_REGION(each, thread)                                                              \
    for (struct owner *each = (thread)->allocator.region; (each)->depth; (each) = (each)->parent)

/* The control space, then every open region. In a stopped world. */
#define FOR_EACH_OWNER(each)                                                                       \
    for (struct owner *each = &control_space; each; (each) = thread_next_owner(each))

struct owner *thread_next_owner(const struct owner *owner);
bool thread_any_region_has_pages(void);

/* Describes the calling thread's own stack. Returns 0 or the error number. */
int thread_find_stack(struct stack *stack);

/* Describes the calling thread. NULL, with errno set, on failure. */
struct thread *thread_create(void);
uint64_t thread_last_id(void);

/* These two need the world lock. thread_destroy also unlinks. */
void thread_link(struct thread *thread);
void thread_destroy(struct thread *thread);

/* Makes `thread`, or with NULL no thread, the one that API calls on this thread act for. */
void thread_bind(struct thread *thread);

/* this_thread. If it is NULL, reports that `action` needs an attached thread. */
struct thread *thread_require(const char *action);
