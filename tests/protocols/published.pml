/* Note [Published] of barrier/remembered.c. One thread opens and ends regions and stores references
 * among one object in each, and one in the control space. Another follows whatever it can reach, keeps
 * it, and stores into it. A region that ends as private must be out of that thread's reach. Each macro
 * breaks the protocol, to test the model. */

#define DEPTHS 4 /* the control space is depth 0 */
#define NONE DEPTHS

byte depth, published;
byte field[DEPTHS] = NONE; /* of the object at each depth */
bool held[DEPTHS];         /* by the other thread */

inline forget(gone, heir) {
    for (i : 0 .. DEPTHS - 1) {
        if
        :: field[i] == gone -> field[i] = heir
        :: else
        fi
    }
    field[gone] = NONE;
    held[gone] = false;
    i = 0
}

active proctype owner() {
    byte from, to, i;
    do
    :: depth < DEPTHS - 1 -> depth++
    :: select (from : 0 .. DEPTHS - 1); select (to : 0 .. DEPTHS - 1);
        if
        :: from <= depth && to <= depth ->
            field[from] = to; /* the other thread may see it before the barrier has run */
            if
#ifdef FORGET_LOCAL_HOLDERS
            :: from == 0 && to > published -> published = depth
#elif defined(FORGET_ANCESTORS)
            :: from <= published && to > published && to == depth -> published = depth
#else
            :: from < to && from <= published && to > published -> published = depth
#endif
            :: else
            fi
        :: else
        fi;
        from = 0; to = 0
    :: depth > published -> /* alone: the survivors' fields are not the other thread's to read */
        assert(!held[depth]);
        for (i : 0 .. DEPTHS - 1) { assert(field[i] != depth || !(i == 0 || held[i])) }
        atomic { forget(depth, depth - 1); depth-- }
    :: depth > 0 && depth == published -> /* with the world stopped */
        atomic { forget(depth, 0); depth--; published-- }
    od
}

active proctype other() {
    byte from, to;
    do
    :: select (from : 0 .. DEPTHS - 1); select (to : 0 .. DEPTHS - 1);
        atomic {
            if
            :: (from == 0 || held[from]) && field[from] != NONE -> held[field[from]] = true
            :: (from == 0 || held[from]) && held[to] -> field[from] = to
            :: skip
            fi;
            from = 0; to = 0
        }
    od
}
