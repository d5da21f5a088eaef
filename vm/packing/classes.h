/* Classes of values that may be the same object, joined by unification as in Steensgaard's
 * analysis. They are built before the program runs, and only read afterwards. */
#pragma once

#include "vm/memory/value.h"

/* What a class's objects hold. Field i is PART_FIELD + 2 * i, and parameters likewise. */
enum part {
    PART_ITEM,
    PART_CAR,
    PART_CDR,
    PART_RESULT,
    PART_FIELD,
    PART_PARAMETER
};

/* Ways to tell an object from a copy. */
enum hazard_kind {
    HAZARD_CHANGED,
    HAZARD_COMPARED,
    HAZARD_KINDS
};

struct hazard {
    const char *procedure; /* NULL for none */
    int line;
};

struct class;

struct class *class_new(void);

/* All that goes into a procedure of which nothing is known, or comes out. It is its own parts. */
struct class *class_unknown(void);

/* The parts are joined too. Returns the class. */
struct class *class_join(struct class *a, struct class *b);

struct class *class_part(struct class *whole, size_t part);
void class_add_hazard(struct class *objects, enum hazard_kind kind, struct hazard hazard);

/* One of them may be given to `cache`. */
void class_note_cached(struct class *vectors);

/* A list of the one class may be copied whole into a list or a vector of the other. */
void class_note_copy(struct class *lists, struct class *copies);

/* Once all is joined: finds the lists whose copies, or copies of those, are cached. */
void class_follow_copies(void);

/* These four change nothing, and take NULL for a class that the program never touches. */
const struct class *class_find_part(const struct class *whole, size_t part);
struct hazard class_hazard(const struct class *objects, enum hazard_kind kind);
bool class_is_cached(const struct class *vectors);
struct class *class_cached_copy(const struct class *lists); /* NULL if there is none */

/* Any object may now be any other, so each hazard counts for all. */
void class_leak_everything(void);
