/* What the readers of logs note beside the pauses, for the findings to rest on. */
#pragma once

#include "tools/support/memory.h"

enum collector_type {
    TYPE_YAK,
    TYPE_LIBGC,
    TYPE_LUA,
    TYPE_OTHER,   /* one more that writes yak's log */
    TYPE_HOTSPOT, /* with a collector that the log does not name */
    TYPE_SERIAL,
    TYPE_PARALLEL,
    TYPE_CMS,
    TYPE_G1,
    TYPE_SHENANDOAH,
    TYPE_Z,
    TYPE_GO,
    TYPE_V8,
    TYPE_COUNT
};

enum symptom {
    SYMPTOM_EXPLICIT,   /* the program asked for a collection */
    SYMPTOM_LIMIT,      /* a collection was forced by a heap that is nearly full of live data */
    SYMPTOM_ASSIST,     /* a thread marked, or waited for the marker, so as to allocate */
    SYMPTOM_UNFINISHED, /* a pause did the work that a concurrent cycle had not got to */
    SYMPTOM_COUNT
};

struct symptom_total {
    double count, ns, longest_ns;
    size_t process; /* of the longest */
};

/* The heap after a collection that reached the old objects. */
struct live_size {
    double at; /* since the process's origin, or the count of pauses if it has no times */
    float bytes;
    uint32_t process;
};

/* All zeros is none. */
struct evidence {
    struct symptom_total symptoms[SYMPTOM_COUNT];
    double crowded_bytes, limit_bytes; /* at the last SYMPTOM_LIMIT */
    LIST(struct live_size) live_sizes;
};
