/* Slot sizes for objects whose size varies: steps of 16 bytes up to 256, then four steps to each
 * doubling. Each class of each type has a buffer. Objects smaller than a word have one more, with
 * slots of one word: see yak_inline_fit_of. */
#pragma once

#include "base/compiler.h"
#include "yak.h"

enum {
    LINEAR_CLASSES = YAK_INLINE_CLASS_LIMIT / YAK_INLINE_CLASS_STEP,
    LINEAR_LIMIT_LOG2 = 8,
    SIZE_CLASS_COUNT = LINEAR_CLASSES + 4 * 10 /* up to 256 KiB, half of the largest page */
};

/* The smallest class whose slots are larger than `size`. */
static inline size_t size_class_above(size_t size) {
    if (size < YAK_INLINE_CLASS_LIMIT)
        return size / YAK_INLINE_CLASS_STEP;
    size_t doubling = floor_log2(size);
    return LINEAR_CLASSES + 4 * (doubling - LINEAR_LIMIT_LOG2) + (size >> (doubling - 2) & 3);
}

static inline size_t size_class_bytes(size_t size_class) {
    if (size_class < LINEAR_CLASSES)
        return (size_class + 1) * YAK_INLINE_CLASS_STEP;
    size_t step = size_class - LINEAR_CLASSES;
    return (5 + step % 4) << (LINEAR_LIMIT_LOG2 - 2 + step / 4);
}
