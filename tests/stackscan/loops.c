/* An optimizer may walk an array by words that point outside it. Each loop here fills one of
 * another thread's region, which ends at one instruction after another. Unless the stack scan sees
 * the array, it moves, and the rest of the stores are lost. */
#include "tests/support/native.h"
#include "tests/support/stepping.h"

#ifdef CAN_STEP

static struct node **array;
static struct node *sources[6];
static volatile long length = sizeof sources / sizeof *sources;

/* Clang would keep a base that falls below the array, and a constant offset. */
static NOINLINE_TEST void store_down(struct node **to, long count, struct node **from) {
    for (long i = count - 1; i > 0; i -= 2) {
        yak_store(&to[i], root);
        yak_store(&to[i - 1], from[i]);
    }
}

static NOINLINE_TEST void swap_down(struct node **to, long count, struct node **from) {
    for (long i = count - 1; i > 0; i -= 2) {
        yak_cas(&to[i], NULL, root);
        yak_cas(&to[i - 1], NULL, from[i]);
    }
}

/* The worst that any compiler could do with plain stores. An old value needs no record. */
static NOINLINE_TEST void assign_in_disguise(struct node **to, long count, struct node **from) {
    uintptr_t below = (uintptr_t)(to - 1000);
    for (long i = 0; i < count; i++) {
        __asm__ volatile("" : "+r"(below), "+r"(i));
        ((struct node **)below)[1000 + i] = from[i];
    }
    yak_keep(to);
}

static void (*const loops[])(struct node **, long, struct node **) = {store_down, swap_down,
                                                                      assign_in_disguise};
static int loop;

static void fill(void) {
    loops[loop](array, length, sources);
}

static void make_array(void) {
    array = yak_new_refs(length);
}

static void run_errand(enum errand errand) {
    static yak_epoch epoch;
    if (errand == ERRAND_PAUSE) {
        yak_epoch_end(epoch);
        return;
    }
    epoch = yak_epoch_start("remote");
    apart(make_array);
}

static NOINLINE_TEST void check_array(void) {
    for (long i = 0; i < length; i++)
        EXPECT(array[i] == root);
}

TEST_LOOP(an_array_stays_put_under_a_loop, sizeof loops / sizeof *loops) {
    start_with((yak_options){.verify = true, .fixed_placement = true});
    root = new_node(0);
    yak_pin(root);
    yak_collect();
    for (long i = 0; i < length; i++)
        sources[i] = root;
    yak_root_add(&array);
    loop = _i;
    stepping_start(run_errand);
    long step = 0;
    for (bool has_paused = true; has_paused; step++) {
        test_describe("paused at step %ld", step);
        stepping_prepare();
        has_paused = stepping_pause_at(step, fill);
        check_array();
    }
    ck_assert_int_gt(step, 30);
}

#endif
