#include "base/loader.h"

#include "base/compiler.h"

#include <link.h>

struct held_call {
    void (*body)(void *context);
    void *context;
};

static THREAD_LOCAL bool is_held;

bool loader_is_held(void) {
    return is_held;
}

/* glibc holds the lock on its list around this, and lets its holder take it again. */
static int run_held(struct dl_phdr_info *object, size_t size, void *context) {
    (void)object, (void)size;
    const struct held_call *call = context;
    is_held = true;
    call->body(call->context);
    is_held = false;
    return 1;
}

void loader_hold(void (*body)(void *context), void *context) {
    dl_iterate_phdr(run_held, &(struct held_call){body, context});
}

uintptr_t loader_fingerprint(void) {
    uintptr_t sum = 0;
    if (_r_debug.r_state != RT_CONSISTENT)
        return 0;
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next)
        sum = (sum ^ (uintptr_t)module->l_ld) * UINT64_C(0x9e3779b97f4a7c15);
    return sum | 1;
}
