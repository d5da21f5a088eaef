/* Moves marked objects and updates the references to them, for the end of an epoch, a minor
 * collection and compaction alike. Moving comes before cycle_sweep, and updating after it. */
#pragma once

#include "gc/cycle.h"

/* Copies the page's marked objects that are neither pinned nor moved to pages of `target`. False if
 * memory ran out first; those left are then still in place. */
bool relocate_page(struct cycle *cycle, struct page *page, struct owner *target);

/* Updates each slot that it is shown. One in the heap is also remembered if it now needs to be. */
struct updater {
    yak_visitor visitor;
    struct cycle *cycle;
    uint32_t remembered_tags; /* a slot is remembered only if its value has one of these */
    struct allocator *publisher;
};

/* Unless it is for the end of an epoch, threads may share it, each with its own pages. */
struct updater relocate_updater(struct cycle *cycle, bool ends_epoch);

/* The references in a condemned page's survivors, wherever these now are. */
void relocate_update_survivors(struct updater *updater, const struct page *page);

/* Every precise root, and the samples of every region. */
void relocate_update_roots(struct updater *updater);

/* The references in every live object of a page. */
void relocate_update_page(struct updater *updater, const struct page *page);

/* Those slots of a card; and its remembered ones, as a card_fn. */
void relocate_update_slots(word *card, uint64_t slots, struct updater *updater);
void relocate_update_card(word *card, void *updater);
