/* One HotSpot process, as either form of its log describes it. */
#pragma once

#include "tools/logs/format.h"

#include <math.h>

#define YOUNG "Young"
#define MIXED "Mixed"
#define FULL "Full"
#define REMARK "Remark"

/* In bytes. Each is NAN if the log does not give it. */
struct heap_change {
    double before, after, capacity;
};

#define NO_CHANGE ((struct heap_change){NAN, NAN, NAN})

struct jvm_pause {
    char kind[NAME_BYTES], cause[NAME_BYTES];
    int64_t start;
    double ns;
    struct heap_change heap;
};

struct jvm {
    bool is_open;
    size_t process;
    bool has_pause, has_heap, has_promotion;
    double bytes_after;   /* the last collection; NAN if the log starts in mid-run */
    double full_capacity; /* the most at any full collection so far */
    bool is_crowded;      /* after the last collection that could tell */
};

/* Ends the one before, if it is open. */
void jvm_begin(struct reader *reader, struct jvm *jvm, bool starts_late);

/* Notes what the log turned out to lack. */
void jvm_end(struct reader *reader, struct jvm *jvm);

enum collector_type jvm_type(const struct reader *reader, const struct jvm *jvm);

/* Does nothing once the type is known. */
void jvm_note_type(struct reader *reader, const struct jvm *jvm, enum collector_type type);

/* False if its time or length makes no sense. */
bool jvm_add_pause(struct reader *reader, struct jvm *jvm, const struct jvm_pause *pause);

/* `shows_live_data` if the collection reached the old objects. */
void jvm_add_heap(struct reader *reader, struct jvm *jvm, int64_t time, struct heap_change heap,
                  bool shows_live_data);

/* "24M->3M(64M)". The first size may have a capacity too, and ZGC gives shares of it instead. */
bool jvm_scan_change(const char **at, struct heap_change *change);
