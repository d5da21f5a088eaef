/* A program that follows the docs. It must build and run unchanged on every release. The assertions
 * stand for the binaries that are built against this soname: to change one, take a new soname. */
#include <assert.h>
#include <string.h>
#include <yak_records.h>

#define SIZE(type, bytes) _Static_assert(sizeof(type) == (bytes), #type)
#define AT(type, field, offset) _Static_assert(offsetof(type, field) == (offset), #type " " #field)
#define IS(name, number) _Static_assert((name) == (number), #name)

SIZE(yak_options, 256);
AT(yak_options, max_heap, 0);
AT(yak_options, min_heap, 8);
AT(yak_options, nursery, 16);
AT(yak_options, region_limit, 24);
AT(yak_options, concurrent_from, 32);
AT(yak_options, page_size, 40);
AT(yak_options, growth_percent, 48);
AT(yak_options, release_delay_ms, 56);
AT(yak_options, gc_threads, 64);
AT(yak_options, stop_signal, 72);
AT(yak_options, stress, 80);
AT(yak_options, profile_interval, 88);
AT(yak_options, log, 96);
AT(yak_options, mode, 104);
AT(yak_options, manager, 112);
AT(yak_options, control, 120);
AT(yak_options, verify, 121);
AT(yak_options, profile, 122);
AT(yak_options, fixed_placement, 123);
AT(yak_options, ignore_epochs, 124);
AT(yak_options, private_epochs, 125);
AT(yak_options, manual_finalizers, 126);
AT(yak_options, pause_target, 128);
SIZE(yak_field, 16);
AT(yak_field, offset, 0);
AT(yak_field, name, 8);
SIZE(yak_layout, 128);
AT(yak_layout, name, 0);
AT(yak_layout, size, 8);
AT(yak_layout, refs, 16);
AT(yak_layout, fields, 24);
AT(yak_layout, field_count, 32);
AT(yak_layout, immediate_tags, 40);
AT(yak_layout, tail, 48);
AT(yak_layout, trace, 56);
AT(yak_layout, control_space, 64);
AT(yak_layout, uninitialized, 65);
AT(yak_layout, no_end_pointers, 66);
AT(yak_layout, immovable, 67);
AT(yak_layout, precise, 68);
AT(yak_layout, prompt_finalizers, 69);
AT(yak_layout, unions, 72);
AT(yak_layout, union_count, 80);
AT(yak_layout, clear_weak, 88);
SIZE(yak_union, 32);
SIZE(yak_observer, 24);
SIZE(struct yak_inline_critical, 2);
SIZE(yak_epoch, 16);
AT(yak_epoch, thread, 0);
AT(yak_epoch, serial, 8);
SIZE(yak_stats, 256);
AT(yak_stats, minor_count, 0);
AT(yak_stats, major_count, 8);
AT(yak_stats, epoch_count, 16);
AT(yak_stats, minor_ns, 24);
AT(yak_stats, major_ns, 32);
AT(yak_stats, epoch_ns, 40);
AT(yak_stats, longest_pause_ns, 48);
AT(yak_stats, world_stops, 56);
AT(yak_stats, allocated_bytes, 64);
AT(yak_stats, escaped_bytes, 72);
AT(yak_stats, moved_bytes, 80);
AT(yak_stats, live_bytes, 88);
AT(yak_stats, heap_bytes, 96);
AT(yak_stats, resident_bytes, 104);
AT(yak_stats, block_bytes, 112);
AT(yak_stats, limit_bytes, 120);
AT(yak_stats, finalizers_due, 128);
SIZE(yak_escape, 16);
AT(yak_escape, depth, 0);
AT(yak_escape, bytes, 8);
AT(yak_event, kind, 0);
AT(yak_event, thread, 8);
AT(yak_event, start_ns, 16);
AT(yak_event, pause_ns, 24);
AT(yak_event, stop_ns, 32);
AT(yak_event, stopped_world, 40);
AT(yak_event, heap_before, 48);
AT(yak_event, heap_after, 56);
AT(yak_event, allocated_bytes, 64);
AT(yak_event, moved_bytes, 72);
AT(yak_event, cause, 80);
AT(yak_event, survived_bytes, 88);
AT(yak_event, promoted_bytes, 96);
AT(yak_event, premarked_bytes, 104);
AT(yak_event, survived_objects, 112);
AT(yak_event, mode, 120);
AT(yak_event, mode_reason, 128);
AT(yak_event, name, 136);
AT(yak_event, depth, 144);
AT(yak_event, escaped_bytes, 152);
AT(yak_event, escapes, 160);
AT(yak_event, escape_count, 168);
SIZE(struct yak_inline_buffer, 32);
AT(struct yak_inline_buffer, cursor, 0);
AT(struct yak_inline_buffer, limit, 8);
AT(struct yak_inline_tags, key, 0);
SIZE(struct yak_inline_tag_words, 16);
AT(struct yak_inline_tag_words, holder, 0);
SIZE(struct yak_inline_class, 8);
AT(struct yak_inline_class, buffer_bytes, 0);
AT(struct yak_inline_classes, by_count, 8);
AT(struct yak_type, cell_size, 0);
AT(struct yak_type, buffer_bytes, 8);
AT(struct yak_type, array_classes, 16);
AT(struct yak_type, flex_classes, 24);
SIZE(struct yak_inline_site, 8);
AT(struct yak_inline_site, buffer_offset, 0);
AT(struct yak_inline_site, number, 4);
SIZE(yak_member, 104);
AT(yak_member, name, 0);
AT(yak_member, offset, 8);
AT(yak_member, kind, 16);
AT(yak_member, size, 24);
AT(yak_member, alignment, 32);
AT(yak_member, record, 40);
AT(yak_member, count_offset, 48);
AT(yak_member, count_size, 56);
AT(yak_member, fixed_length, 64);
AT(yak_member, init_only, 72);
SIZE(yak_struct, 64);
AT(yak_struct, name, 0);
AT(yak_struct, members, 8);
AT(yak_struct, member_count, 16);
AT(yak_struct, type, 24);
SIZE(yak_span, 8);
AT(yak_span, offset, 0);
AT(yak_span, length, 4);
SIZE(yak_container_options, 64);
AT(yak_container_options, key, 0);
AT(yak_container_options, combine, 8);
AT(yak_container_options, in_columns, 16);
AT(yak_container_options, is_explicit, 17);
SIZE(yak_container_stats, 64);
AT(yak_container_stats, count, 0);
AT(yak_container_stats, bytes, 8);
AT(yak_container_stats, resident_bytes, 16);
AT(yak_container_stats, size_class, 24);
SIZE(yak_facade, 48);
AT(yak_facade, next, 0);
AT(yak_facade, limit, 8);
AT(yak_facade, stride, 16);
AT(yak_facade, offset, 24);
AT(yak_facade, container, 32);
AT(yak_facade, cursor, 40);
IS(YAK_EVENT_MINOR, 0);
IS(YAK_EVENT_MAJOR, 1);
IS(YAK_EVENT_EPOCH, 2);
IS(YAK_EVENT_MARK, 3);
IS(YAK_INLINE_TAG_SHIFT, 15);
IS(YAK_INLINE_CLASS_STEP, 16);
IS(YAK_INLINE_CLASS_LIMIT, 256);
IS(YAK_INLINE_SINGLE, 0);
IS(YAK_INLINE_ARRAY, 1);
IS(YAK_INLINE_FLEX, 2);
IS(YAK_INLINE_BYTES, 3);
IS(YAK_INLINE_REFS, 4);
IS(YAK_INLINE_BYTES_BUFFERS, 64);
IS(YAK_INLINE_REFS_BUFFERS, 128);
IS(YAK_MEMBER_POINTER, 0);
IS(YAK_MEMBER_SIGNED, 1);
IS(YAK_MEMBER_UNSIGNED, 2);
IS(YAK_MEMBER_FLOAT, 3);
IS(YAK_MEMBER_BYTES, 4);
IS(YAK_MEMBER_STRING, 5);
IS(YAK_MEMBER_RECORD, 6);
IS(YAK_STATIC_FIXED, 0);
IS(YAK_RUNTIME_FIXED, 1);
IS(YAK_VARIABLE, 2);
IS(YAK_RECURSIVE, 3);
IS(YAK_READ, 0);
IS(YAK_WRITE, 1);
IS(YAK_HOLD, 2);
IS(YAK_CONSUME, 4);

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
    static const yak_member members[] = {{YAK_STRING(struct node, name)},
                                         {YAK_NUMBER(struct node, value)}};
    if (yak_init(&(yak_options){.max_heap = 64 << 20, .verify = true}) != 0)
        return 1;
    node_type =
        yak_define(&(yak_layout){.name = "node",
                                 .size = sizeof(struct node),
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
