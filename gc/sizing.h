/* When to collect. See "Sizing" in docs/design.md. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum collection_need {
    NEED_NOTHING,
    NEED_MINOR,
    NEED_MAJOR,
    NEED_MAJOR_FOR_REGIONS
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

/* In a stopped world, after a routine minor collection. The program ran for `running_ns` since the
 * collection before it. `marking_ns` is what a larger nursery would have spared it: the time to
 * stop and to mark, but not that for each page. */
void sizing_note_minor_time(size_t young_bytes, uint64_t running_ns, uint64_t marking_ns);

/* In a stopped world, after each collection. The first is the old bytes with those that it
 * tenured, as if none had died. The second is what was young before it. */
void sizing_note_survival(size_t unswept_old, size_t young_bytes, size_t survived_bytes);
void sizing_after_major(bool was_premarked);

/* Whether the heap's pages, gaps and all, leave room for a nursery. */
bool sizing_has_room_for_gaps(size_t roomy_bytes);

/* After those. Decides owner_keeps_gaps. Roomy pages are in use, but serve as nursery. */
void sizing_plan_nursery(bool may_keep_gaps, size_t roomy_bytes);
