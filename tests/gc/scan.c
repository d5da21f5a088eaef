/* Structures that run through their pages in order, and are long enough to be followed that way. */
#include "tests/support/native.h"

enum {
    LENGTH = 20000,
    TEETH = 3,
    ODD_TAGS = 0xaa,
    POINTER_TAG = 2
};

struct comb {
    uintptr_t teeth[TEETH];
    uintptr_t next;
};

enum teeth {
    NEIGHBOURS, /* which pile up on the mark stack */
    STRANGERS,  /* of another type, which fill the batch */
    IMMEDIATES  /* that look like addresses of dead neighbours */
};

static const yak_type *comb_type;
static uintptr_t first;
static enum teeth teeth;

static struct comb *comb_of(uintptr_t tagged) {
    return (struct comb *)(tagged - POINTER_TAG);
}

static void make_comb(void) {
    for (long i = 0; i < LENGTH; i++) {
        struct comb *comb = yak_new(comb_type);
        for (size_t tooth = 0; tooth < TEETH; tooth++) {
            uintptr_t *object = yak_new(teeth == STRANGERS ? node_type : comb_type);
            object[2] = (uintptr_t)(2 * i + 1);
            yak_store_word(&comb->teeth[tooth], (uintptr_t)object + (teeth == IMMEDIATES));
        }
        yak_store_word(&comb->next, first);
        yak_store_word(&first, (uintptr_t)comb + POINTER_TAG);
    }
}

static void check_comb(void) {
    long i = LENGTH;
    for (uintptr_t at = first; i--; at = comb_of(at)->next)
        for (size_t tooth = 0; teeth != IMMEDIATES && tooth < TEETH; tooth++)
            EXPECT(((uintptr_t *)comb_of(at)->teeth[tooth])[2] == (uintptr_t)(2 * i + 1));
}

TEST_LOOP(exactly_what_a_comb_holds_survives, 6) {
    static const size_t tooth_sizes[] = {sizeof(struct comb), sizeof(struct node), 0};
    teeth = _i % 3;
    start();
    comb_type = yak_define(&(yak_layout){.size = sizeof(struct comb),
                                         .refs = 0xf,
                                         .immediate_tags = ODD_TAGS,
                                         .no_end_pointers = true});
    yak_root_add(&first);
    (_i < 3 ? apart : in_epoch)(make_comb);
    yak_collect();
    ck_assert_uint_eq(yak_get_stats().live_bytes,
                      LENGTH * (sizeof(struct comb) + TEETH * tooth_sizes[teeth]));
    churn(4 * MB);
    check_comb();
}
