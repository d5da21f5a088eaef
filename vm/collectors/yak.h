/* yak. Included by memory/collector.h. */
#pragma once

#include <yak.h>

/* Small objects have a type for each size, which packs them exactly. */
enum {
    LARGEST_EXACT = 8
};

#define COLLECTOR_CAN_PACK true
#define collector_bytes_in_use() (yak_get_stats().heap_bytes)

typedef yak_epoch collector_epoch;

extern const yak_type *collector_values[LARGEST_EXACT + 1], *collector_flonum;

static inline value *collector_new_values(size_t count) {
    return count <= LARGEST_EXACT ? yak_new(collector_values[count])
                                  : yak_new_array(collector_values[1], count);
}

static inline void *collector_new_bytes(size_t size) {
    return size == sizeof(double) ? yak_new(collector_flonum) : yak_new_bytes(size);
}

static inline void collector_store(value *slot, value v) {
    yak_store_word(slot, v);
}

static inline void collector_poll(void) {
}
