#include "runtime-glue/libgc/links.h"

#include "runtime-glue/libgc/print.h"
#include "runtime-glue/libgc/settings.h"
#include "stackscan/world.h"

struct registry links_short, links_long;

void links_clear(struct registry *links, const struct cycle *cycle) {
    FOR_EACH_ENTRY (link, links)
        if (cycle_is_white(cycle, link->value)) {
            *(word *)link->key = 0;
            registry_remove(links, link);
        }
}

void links_forget_dangling(struct registry *links, const struct cycle *cycle) {
    FOR_EACH_ENTRY (link, links)
        if (cycle_is_white(cycle, link->key))
            registry_remove(links, link);
}

static void check_place(void **link) {
    if (!link || (uintptr_t)link % sizeof(word))
        print_abort("a disappearing link cannot be at %p: it must be an aligned word",
                    (void *)link);
}

static int add(struct registry *links, void **link, const void *object) {
    check_place(link);
    if (GC_find_leak)
        return GC_UNIMPLEMENTED;
    world_lock();
    size_t count_before = links->entries.count;
    bool is_added = registry_put(
        links, (struct registration){.key = (uintptr_t)link, .value = (uintptr_t)object});
    int result = links->entries.count == count_before ? GC_DUPLICATE : GC_SUCCESS;
    world_unlock();
    return is_added ? result : GC_NO_MEMORY;
}

static int move_locked(struct registry *links, uintptr_t from, uintptr_t to) {
    const struct registration *link = registry_find(links, from);
    if (!link)
        return GC_NOT_FOUND;
    if (from == to)
        return GC_SUCCESS;
    if (registry_find(links, to))
        return GC_DUPLICATE;
    struct registration moved = {.key = to, .value = link->value};
    registry_remove(links, registry_find(links, from));
    return registry_put(links, moved) ? GC_SUCCESS : GC_NO_MEMORY;
}

static int move(struct registry *links, void **from, void **to) {
    check_place(to);
    world_lock();
    int result = move_locked(links, (uintptr_t)from, (uintptr_t)to);
    world_unlock();
    return result;
}

static int forget(struct registry *links, void **link) {
    world_lock();
    struct registration *entry = registry_find(links, (uintptr_t)link);
    if (entry)
        registry_remove(links, entry);
    world_unlock();
    return entry != NULL;
}

int GC_general_register_disappearing_link(void **link, const void *object) {
    return add(&links_short, link, object);
}

int GC_register_disappearing_link(void **link) {
    if (!GC_base(link))
        print_abort("GC_register_disappearing_link needs a link inside an object, not at %p",
                    (void *)link);
    return add(&links_short, link, GC_base(link));
}

int GC_move_disappearing_link(void **link, void **new_link) {
    return move(&links_short, link, new_link);
}

int GC_unregister_disappearing_link(void **link) {
    return forget(&links_short, link);
}

int GC_register_long_link(void **link, const void *object) {
    return add(&links_long, link, object);
}

int GC_move_long_link(void **link, void **new_link) {
    return move(&links_long, link, new_link);
}

int GC_unregister_long_link(void **link) {
    return forget(&links_long, link);
}

/* ---- Toggle references ---- */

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

void toggles_each_strong(word_range_fn *visit, void *context) {
    for (size_t i = 0; i < toggles.count; i++) {
        word object = (uintptr_t)toggles.items[i].object;
        if (toggles.items[i].status == GC_TOGGLE_REF_STRONG)
            visit(&object, &object + 1, context);
    }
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
    world_lock();
    bool has_room = !settings.on_toggle_ref || VECTOR_PUSH(&toggles, toggle);
    world_unlock();
    return has_room ? GC_SUCCESS : GC_NO_MEMORY;
}
