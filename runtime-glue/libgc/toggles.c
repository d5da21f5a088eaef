#include "runtime-glue/libgc/toggles.h"

#include "runtime-glue/libgc/lock.h"
#include "runtime-glue/libgc/settings.h"

struct toggle {
    void *object;
    GC_ToggleRefStatus status;
};

static VECTOR(struct toggle) toggles;

void toggles_ask_program(void) {
    for (size_t i = 0; settings.on_toggle_ref && i < toggles.count; i++) {
        GC_ToggleRefStatus status = settings.on_toggle_ref(toggles.items[i].object);
        toggles.items[i].status = status;
    }
}

void toggles_mark_strong(struct tracer *tracer) {
    for (size_t i = 0; i < toggles.count; i++)
        if (toggles.items[i].status == GC_TOGGLE_REF_STRONG)
            tracer_mark_word(tracer, (uintptr_t)toggles.items[i].object);
}

void toggles_forget_dead(const struct cycle *cycle) {
    size_t kept = 0;
    for (size_t i = 0; i < toggles.count; i++)
        if (toggles.items[i].status != GC_TOGGLE_REF_DROP &&
            !cycle_is_white(cycle, (uintptr_t)toggles.items[i].object))
            toggles.items[kept++] = toggles.items[i];
    toggles.count = kept;
}

int GC_toggleref_add(void *object, int is_strong) {
    struct toggle toggle = {object, is_strong ? GC_TOGGLE_REF_STRONG : GC_TOGGLE_REF_WEAK};
    lock_take();
    bool has_room = !settings.on_toggle_ref || VECTOR_PUSH(&toggles, toggle);
    world_unlock();
    return has_room ? GC_SUCCESS : GC_NO_MEMORY;
}
