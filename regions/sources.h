/* Sorts a region's remembered cards by the target that their holders call for. */
#pragma once

#include "barrier/remembered.h"
#include "base/metadata.h"

struct source {
    word *card;
    struct owner *target;
};

struct sources {
    const struct owner *region;
    bool is_private;
    VECTOR(struct source) later; /* cards whose target is a region, highest first */
    size_t taken;
};

/* Shows each card with a holder outside the region, in no order. */
void sources_each_card(const struct sources *sources, card_fn *visit, void *context);

/* Shows the cards for the control space, and keeps the others for later. One that there is no
 * memory to keep is shown now: a higher target is always safe. */
void sources_take_control(struct sources *sources, card_fn *visit, void *context);

/* The highest target left, and its cards. The last is the region's parent. */
struct owner *sources_next_target(const struct sources *sources);
void sources_take_next(struct sources *sources, card_fn *visit, void *context);
