/* Pages whose old objects go without the barrier's records until the next collection.
 *
 * Note [Unlogged pages]. Tags cannot tell the objects of a page apart, so one old object would take
 * each store into the new ones around it to the slow path. Every minor collection leaves such
 * objects, if only those that the stacks held. A buffer that takes a page with few of them
 * therefore makes it unlogged: it gets the holder tag of a page with none. A reference into a
 * region still needs its record, and gets it. What may be missing is the record of a young object
 * in an old one, and the marker's dirty card. A page is unlogged until it next settles, and young
 * all that time. */
#pragma once

/* Makes good what is missing. In a stopped world, before a collection reads records or cards. */
void unlogged_catch_up(void);
