#include "tests/process/collector.h"

#include <yak.h>

static const yak_type *item_type;

void start(size_t max_heap) {
    ck_assert_int_eq(yak_init(&(yak_options){.max_heap = max_heap}), 0);
    item_type = yak_define(&(yak_layout){.name = "item", .size = sizeof(struct item), .refs = 1});
}

void attach(void) {
    EXPECT(yak_thread_attach() == 0);
}

void detach(void) {
    EXPECT(yak_thread_detach() == 0);
}

void collect(void) {
    yak_collect();
}

uint64_t collection_count(void) {
    yak_stats stats = yak_get_stats();
    return stats.minor_count + stats.major_count;
}

struct item *new_item(struct item *next) {
    struct item *item = yak_new(item_type);
    if (item)
        yak_store(&item->next, next);
    return item;
}

char *new_bytes(size_t size) {
    return yak_new_bytes(size);
}

void add_range(void *start, size_t size) {
    EXPECT(yak_range_add(start, size) == 0);
}

void set_finalizer(void *object, void (*finalize)(void *object, void *data), void *data) {
    EXPECT(yak_set_finalizer(object, finalize, data) == 0);
}
