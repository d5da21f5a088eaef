/* A pointer one past the end of an object from yak_new is a reference to that object. */
#include "tests/support/native.h"

#include <string.h>

enum {
    COUNT = 600
};

static const size_t sizes[] = {1, 8, 16, 24, 64, 256, 4096, 16384, 32768};
static const yak_type *buffer_type;
static size_t size;
static char **ends;

static void make_buffers(void) {
    for (size_t i = 0; i < COUNT; i++) {
        keep_alive(yak_new(buffer_type));
        char *buffer = memset(yak_new(buffer_type), (char)i, size);
        EXPECT(size % 16 || (uintptr_t)buffer % 16 == 0);
        yak_store(&ends[i], buffer + size);
    }
}

TEST_LOOP(it_alone_keeps_its_object_and_follows_it, 2 * sizeof sizes / sizeof *sizes) {
    start();
    size = sizes[_i / 2];
    buffer_type = yak_define(&(yak_layout){.size = size});
    yak_root_add(&ends);
    ends = yak_new_refs(COUNT);
    (_i % 2 ? in_epoch : apart)(make_buffers);
    yak_collect_minor();
    yak_collect();
    for (size_t i = 0; i < COUNT; i++)
        for (const char *at = ends[i] - size; at < ends[i]; at++)
            EXPECT(*at == (char)i);
}
