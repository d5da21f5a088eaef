/* Moves marked objects and updates the references to them, for the end of an epoch and for
 * compaction alike. Moving comes before cycle_settle, and updating after it. */
#pragma once

#include "gc/cycle.h"

/* Copies the page's marked objects that are neither fixed nor moved to pages of `target`. False if
 * memory ran out first; those left are then still in place. */
bool relocate_page(struct cycle *cycle, struct page *page, struct owner *target);

/* Updates each slot that it is shown. One in the heap is also remembered if it now needs to be. */
struct updater {
    yak_visitor visitor;
    struct cycle *cycle;
};

struct updater relocate_updater(struct cycle *cycle);

/* The references in the condemned pages' survivors, wherever these now are. */
void relocate_update_survivors(struct updater *updater);

/* The references in every live object of a page. */
void relocate_update_page(struct updater *updater, const struct page *page);

/* The remembered slots of a card, as a card_fn for an updater. Those that need no record now are
 * forgotten. */
void relocate_update_card(word *card, void *context);
