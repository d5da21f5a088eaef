#include "runtime-glue/libc/intercept.h"

#include "runtime-glue/libc/wrappers.h"

#include <stdbool.h>

void intercept_libc(void) {
    static bool has_begun;
    if (__atomic_exchange_n(&has_begun, true, __ATOMIC_RELAXED))
        return;
    const struct redirections lists[] = {exec_wrappers, handler_wrappers, process_wrappers,
                                         wait_wrappers};
#ifdef __SANITIZE_THREAD__
    /* The sanitizer ignores atomic operations beneath its own wrappers of the waits. */
    redirect_calls(lists, COUNT_OF(lists) - 1);
#else
    redirect_calls(lists, COUNT_OF(lists));
#endif
    handlers_wrap_existing();
}
