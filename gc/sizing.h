/* When to collect. See "Sizing" in docs/design.md. */
#pragma once

#include "gc/nursery.h"

enum collection_need {
    NEED_NOTHING,
    NEED_MINOR,
    NEED_MAJOR,
    NEED_MAJOR_FOR_REGIONS,
    NEED_MAJOR_FOR_DESCRIPTORS
};

void sizing_init(void);

/* Any thread may ask, at any time. */
enum collection_need sizing_need(void);

/* Whether to premark: the first before a collection, and the second at its end. */
bool sizing_may_want_marking(void);
bool sizing_wants_marking(void);

/* After that, while marking. The marker is late if a major collection would be due but for it. */
bool sizing_marker_is_late(void);
void sizing_note_marking(void);

/* In a stopped world, after each collection. The first is the old bytes with those that it
 * tenured, as if none had died. The second is what was young before it. */
void sizing_note_survival(size_t unswept_old, size_t young_bytes, size_t survived_bytes);
void sizing_after_major(bool is_remark);

/* After those. */
struct budget sizing_budget(void);
