/* Collections that the program asks for. */
#include "gc/collect.h"
#include "gc/finalizer.h"
#include "stackscan/caller.h"
#include "stackscan/stack.h"

static int collect_for_program(const struct stack_view *view, struct collection collection) {
    struct thread *self = thread_require("collect");
    if (!self)
        return -1;
    collection.cause = "explicit";
    collect(self, view, collection);
    return 0;
}

NOINLINE int yak_collect(void) {
    struct stack_view view;
    if (!VIEW_CAPTURE_CALLER(&view))
        return -1;
    return collect_for_program(&view,
                               (struct collection){.is_major = true,
                                                   .compaction = COMPACT_THOROUGHLY,
                                                   .before_resume = collect_release_spare_pages});
}

NOINLINE int yak_collect_minor(void) {
    struct stack_view view;
    if (!VIEW_CAPTURE_CALLER(&view))
        return -1;
    return collect_for_program(&view, (struct collection){0});
}

size_t yak_run_finalizers(void) {
    struct thread *self = thread_require("run finalizers");
    if (!self)
        return 0;
    size_t count = finalizer_run_due(self);
    if (count)
        stack_scrub(self);
    return count;
}
