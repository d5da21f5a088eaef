/* The log's lines about sites, escapes and decisions: see docs/log.md. Hold no lock. */
#pragma once

#include "regions/survival.h"

struct placement_change {
    const char *action;
    uint16_t site; /* 0 for one about the whole epoch */
    enum placement placement;
    float escaped_share;
};

void profile_log_decision(const char *epoch_name, const struct placement_change *decision);

/* Uses up the samples. */
void profile_log_escapes(struct thread *self, const yak_event *event, struct survival *survival);

/* For a binding that numbers its sites and finds its routes by itself. `holder` may be empty. */
void profile_log_site(uint16_t number, const uintptr_t *calls, size_t count);
void profile_log_escape(const yak_event *event, const struct sample *sum, const struct route *route,
                        const char *holder);
