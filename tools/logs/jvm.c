#include "tools/logs/jvm.h"

#include "tools/logs/scan.h"

#include <string.h>

/* HotSpot grows a heap that is fuller than this after a full collection, if it can. */
#define CROWDED_SHARE 0.6
#define STEADY_CAPACITY 1.03

void jvm_begin(struct reader *reader, struct jvm *jvm, bool starts_late) {
    jvm_end(reader, jvm);
    *jvm = (struct jvm){true, run_add_process(reader->run, "HotSpot", TYPE_HOTSPOT),
                        .bytes_after = starts_late ? NAN : 0};
    reader->run->processes.items[jvm->process].starts_late = starts_late;
}

void jvm_end(struct reader *reader, struct jvm *jvm) {
    struct run *run = reader->run;
    if (!jvm->is_open || !jvm->has_pause)
        return;
    jvm->is_open = false;
    if (jvm_type(reader, jvm) == TYPE_Z) {
        run_lacks(run, ASPECT_ALLOCATION, "ZGC's sizes miss what is allocated during a cycle");
        run_lacks(run, ASPECT_PROMOTION, "ZGC's log does not give it");
    } else if (jvm_type(reader, jvm) == TYPE_SHENANDOAH) {
        run_lacks(run, ASPECT_PROMOTION, "Shenandoah's log does not give it");
    }
    if (!jvm->has_heap) {
        run_lacks(run, ASPECT_HEAP, "the log does not give the heap's size");
        run_lacks(run, ASPECT_ALLOCATION, "the log does not give the heap's size");
    }
    if (!jvm->has_promotion)
        run_lacks(run, ASPECT_PROMOTION,
                  "it needs the generations' sizes, from -Xlog:gc* or -XX:+PrintGCDetails");
}

enum collector_type jvm_type(const struct reader *reader, const struct jvm *jvm) {
    return reader->run->processes.items[jvm->process].type;
}

void jvm_note_type(struct reader *reader, const struct jvm *jvm, enum collector_type type) {
    if (jvm_type(reader, jvm) == TYPE_HOTSPOT)
        reader->run->processes.items[jvm->process].type = type;
}

/* The heap grows during a concurrent phase, which is allocation too. */
void jvm_add_heap(struct reader *reader, struct jvm *jvm, int64_t time, struct heap_change heap,
                  bool shows_live_data) {
    struct run *run = reader->run;
    if (isnan(heap.before))
        return;
    run_add_heap(run, jvm->process, time, heap.before, heap.after, false);
    run->allocated_bytes += fmax(heap.before - jvm->bytes_after, 0);
    if (jvm_type(reader, jvm) == TYPE_SHENANDOAH)
        run->allocated_bytes += fmax(heap.after - heap.before, 0);
    jvm->bytes_after = heap.after;
    jvm->has_heap = true;
    if (!shows_live_data)
        return;
    run_add_live_size(run, jvm->process, time, heap.after);
    jvm->is_crowded = heap.after >= CROWDED_SHARE * heap.capacity &&
                      heap.capacity <= STEADY_CAPACITY * jvm->full_capacity;
    jvm->full_capacity = fmax(jvm->full_capacity, heap.capacity);
}

/* Whether a full collection came of something other than a lack of room in the heap. */
static bool is_asked_for(const char *cause) {
    static const char *const causes[] = {"System",    "Metadata",   "Diagnostic", "Heap Dump",
                                         "Heap Insp", "Jvmti",      "WhiteBox",   "Last ditch",
                                         "CodeCache", "interrupted"};
    for (size_t i = 0; i < COUNT_OF(causes); i++)
        if (strstr(cause, causes[i]))
            return true;
    return false;
}

bool jvm_add_pause(struct reader *reader, struct jvm *jvm, const struct jvm_pause *pause) {
    if (!format_add_pause(reader, jvm->process, pause->kind, pause->cause, pause->start, pause->ns))
        return false;
    jvm->has_pause = true;
    bool is_full = strcmp(pause->kind, FULL) == 0 || strcmp(pause->kind, "Degenerated GC") == 0;
    jvm_add_heap(reader, jvm,
                 pause->start == NO_TIME ? NO_TIME : pause->start + scan_time(pause->ns),
                 pause->heap, is_full || strcmp(pause->kind, MIXED) == 0);
    enum collector_type type = jvm_type(reader, jvm);
    bool is_concurrent = type == TYPE_CMS || type == TYPE_G1 || type == TYPE_SHENANDOAH;
    bool is_forced = is_full && !is_asked_for(pause->cause);
    if (is_full && strstr(pause->cause, "System"))
        run_add_symptom(reader->run, jvm->process, SYMPTOM_EXPLICIT, pause->ns);
    else if (is_forced && jvm->is_crowded)
        run_add_crowding(reader->run, jvm->process, pause->ns, jvm->bytes_after,
                         jvm->full_capacity);
    else if (is_forced && is_concurrent && *pause->cause)
        run_add_symptom(reader->run, jvm->process, SYMPTOM_UNFINISHED, pause->ns);
    return true;
}

/* What follows a size in parentheses, as a capacity. */
static double scan_capacity(const char **at, double bytes) {
    const char *next = *at;
    double value;
    if (!scan_text(&next, "("))
        return NAN;
    if (scan_size(&next, &value) && scan_text(&next, ")")) {
        *at = next;
        return value;
    }
    if (!scan_number(&next, &value) || !scan_text(&next, "%)"))
        return NAN;
    *at = next;
    return value > 0 ? 100 * bytes / value : NAN;
}

bool jvm_scan_change(const char **at, struct heap_change *change) {
    const char *next = *at;
    struct heap_change found;
    if (!scan_size(&next, &found.before))
        return false;
    scan_capacity(&next, found.before);
    if (!scan_text(&next, "->") || !scan_size(&next, &found.after))
        return false;
    found.capacity = scan_capacity(&next, found.after);
    *change = found;
    *at = next;
    return true;
}
