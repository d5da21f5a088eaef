/* A program written against version 0.1. It must build and run unchanged on every later one. The
 * assertions stand for the binaries that were built then: they hold for as long as the soname does. */
#include <assert.h>
#include <string.h>
#include <yak_records.h>

#define SIZE(type, bytes) _Static_assert(sizeof(type) == (bytes), #type)
#define AT(type, field, offset) _Static_assert(offsetof(type, field) == (offset), #type " " #field)
#define IS(name, number) _Static_assert((name) == (number), #name)

LAYOUTS
struct node {
    struct node *next;
    char *name;
    long value;
};

static const yak_type *node_type;
static struct node *kept;
static yak_weak *weak;
static int epochs, finalized;

static void count_epochs(const yak_event *event, void *data) {
    *(int *)data += event->kind == YAK_EVENT_EPOCH && strcmp(event->name, "batch") == 0;
}

static void finalize(void *object, void *data) {
    (void)object, (void)data;
    finalized++;
}

static void run_batch(void *number) {
    struct node *list = NULL;
    for (long i = 0; i < 1000; i++) {
        struct node *node = yak_new(node_type);
        node->value = *(long *)number;
        yak_store(&node->name, memcpy(yak_new_bytes(5), "node", 5));
        yak_store(&node->next, list);
        list = node;
    }
    yak_set_finalizer(yak_new_refs(2), finalize, NULL);
    weak = yak_weak_new(list);
    yak_store(&list->next, kept);
    kept = list;
}

int main(void) {
    static const yak_member members[] = {{YAK_STRING(struct node, name)}, {YAK_NUMBER(struct node, value)}};
    if (yak_init(&(yak_options){.max_heap = 64 << 20, .verify = true}) != 0)
        return 1;
    node_type = yak_define(&(yak_layout){.name = "node", .size = sizeof(struct node),
                                         .refs = YAK_REF(struct node, next) | YAK_REF(struct node, name)});
    yak_root_add(&kept);
    yak_root_add(&weak);
    yak_on_event(count_epochs, &epochs);
    for (long number = 1; number <= 10; number++)
        yak_epoch_run("batch", run_batch, &number);
    yak_collect();
    assert(epochs == 10 && finalized >= 9 && yak_weak_get(weak) == kept && yak_depth_of(kept) == 0);
    assert(yak_get_stats().major_count > 0 && yak_get_stats().limit_bytes == 64 << 20);

    yak_container *sorted = yak_container_new(
        yak_schema_define(&(yak_struct){.name = "node", YAK_MEMBERS(members), .type = &node_type}),
        &(yak_container_options){.key = "value"});
    for (const struct node *node = kept; node; node = node->next)
        yak_container_add(sorted, node);
    yak_container_seal(sorted);
    yak_facade facade;
    long count = 0;
    for (yak_facade_open(&facade, sorted, YAK_READ); yak_facade_next(&facade); count++) {
        const struct node *node = yak_facade_unpack(&facade);
        assert(node->value == count + 1 && strcmp(node->name, "node") == 0);
    }
    return yak_facade_close(&facade) != 0 || count != 10;
}
