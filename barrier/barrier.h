/* The write barrier's slow path, and the bulk copy. The fast path is in yak_inline.h. */
#pragma once

#include "heap/page.h"

/* ---- Unlogged pages ---- */

/* Note [Unlogged pages]. Tags cannot tell the objects of a page apart, so one old object would
 * take each store into the new ones around it to the slow path. Every minor collection leaves such
 * objects, if only those that the stacks held. So an allocation buffer that takes a page with few
 * of them makes it unlogged: it gets the holder tag of a page with none. A reference into a region
 * is still remembered. What may be missing is a remembered slot from an old object to a young one,
 * and a dirty card. The page stays unlogged, and young, until it is next swept. */

/* Scans the old objects on the unlogged ones of those pages, and makes good what is missing. In a
 * stopped world, before a collection reads the remembered sets or the cards. */
void unlogged_catch_up(const struct page_list *pages);
