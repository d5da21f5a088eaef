/* Small single objects are zeroed as they are handed out, so a buffer's run may hold anything ahead
 * of its cursor. See Note [Allocated]. */
#include "gc/cycle.h"
#include "heap/allocator.h"
#include "tests/support/native.h"
#include "tests/support/stepping.h"

#include <string.h>

enum {
    STALE = 0x5c,
    KEPT = 0x33,
    MOST_WORDS = YAK_INLINE_ZERO_LIMIT / sizeof(void *) + 2,
    COUNT = 6000,
    BAIT_COUNT = 2000
};

static const yak_type *plain_type;
static size_t size;
static char **kept;

static void define_plain_type(size_t words) {
    size = words * sizeof(void *);
    plain_type = yak_define(&(yak_layout){.size = size, .no_end_pointers = true});
}

static bool is_all(const char *bytes, char byte) {
    return bytes[0] == byte && memcmp(bytes, bytes + 1, size - 1) == 0;
}

static char *fill_zeroed(char *object, char byte) {
    EXPECT(is_all(object, 0));
    return memset(object, byte, size);
}

static void make_garbage(void) {
    for (size_t i = 0; i < COUNT; i++)
        fill_zeroed(yak_new(plain_type), STALE);
}

TEST_LOOP(an_object_on_a_used_page_is_zeroed, MOST_WORDS) {
    start_with((yak_options){0});
    define_plain_type(_i + 1);
    in_epoch(make_garbage);
    in_epoch(make_garbage);
}

static void keep_every_other(void) {
    for (size_t i = 0; i < COUNT; i++) {
        fill_zeroed(yak_new(plain_type), STALE);
        yak_store(&kept[i], fill_zeroed(yak_new(plain_type), KEPT));
        yak_pin(kept[i]);
    }
}

TEST_LOOP(zeroing_a_gap_spares_its_neighbours, MOST_WORDS) {
    start_with((yak_options){0});
    define_plain_type(_i + 1);
    yak_root_add(&kept);
    kept = yak_new_refs(COUNT);
    apart(keep_every_other);
    yak_collect();
    size_t in_gaps = 0;
    for (size_t i = 0; i < COUNT; i++) {
        const char *object = fill_zeroed(yak_new(plain_type), STALE);
        for (size_t j = 0; j < COUNT; j += 64)
            in_gaps += object + size == kept[j];
    }
    ck_assert_uint_gt(in_gaps, 10);
    for (size_t i = 0; i < COUNT; i++)
        EXPECT(is_all(kept[i], KEPT));
}

/* The bait is garbage that only the stale words of used pages point at. */
static uintptr_t hidden_bait;
static int finalized_bait, finalized_strays;

static void count_finalized(void *object, void *count) {
    (void)object;
    ++*(int *)count;
}

static void point_stale_words_at_the_bait(void) {
    for (size_t i = 0; i < BAIT_COUNT; i++) {
        uintptr_t *words = yak_new(plain_type);
        words[0] = words[1] = words[2] = ~hidden_bait;
    }
}

static void make_bait(void) {
    struct node *bait = yak_new_array(control_node_type, 1);
    yak_set_finalizer(bait, count_finalized, &finalized_bait);
    hidden_bait = hide(bait);
}

static void lay_bait(void) {
    apart(make_bait);
    define_plain_type(3);
    in_epoch(point_stale_words_at_the_bait);
}

/* The slot after a new node, which its buffer has yet to hand out. */
static struct node *slot_ahead(void) {
    struct node *ahead = new_node(1) + 1;
    EXPECT(hide(ahead->left) == hidden_bait);
    return ahead;
}

static void expect_the_bait_to_die(void) {
    scrub_stack();
    yak_collect();
    yak_run_finalizers();
    ck_assert_int_eq(finalized_bait, 1);
    ck_assert_int_eq(finalized_strays, 0);
}

enum stray {
    STRAY_WORD,
    STRAY_PIN,
    STRAY_FINALIZER,
    STRAY_KINDS
};

static enum stray stray;

static NOINLINE_TEST struct node *make_stray(void) {
    struct node *ahead = slot_ahead();
    if (stray == STRAY_PIN)
        yak_pin(ahead);
    if (stray == STRAY_FINALIZER)
        yak_set_finalizer(ahead, count_finalized, &finalized_strays);
    return stray == STRAY_WORD ? ahead : NULL;
}

static void hold_stray(void) {
    apart(lay_bait);
    struct node *held = make_stray();
    scrub_stack();
    step_reach(1);
    step_await(2);
    keep_alive(held);
    new_list(100);
}

TEST_LOOP(a_slot_ahead_of_another_threads_cursor_is_not_traced, STRAY_KINDS) {
    start_with((yak_options){.manual_finalizers = true});
    stray = _i;
    pthread_t thread = spawn(hold_stray);
    step_await(1);
    expect_the_bait_to_die();
    step_reach(2);
    pthread_join(thread, NULL);
}

static void collect_when_attached(void) {
    yak_thread_attach();
    yak_collect();
}

static void refer_to_the_slot_ahead(void) {
    start();
    root = new_node(1);
    yak_store(&root->left, root + 1);
    on_thread(collect_when_attached);
}

TEST(the_verifier_finds_a_reference_ahead_of_a_cursor) {
    ck_assert_contains(last_words_of(refer_to_the_slot_ahead), "dangling reference");
}

#ifdef CAN_STEP

static void collect_in_a_pause(enum errand errand) {
    if (errand == ERRAND_PAUSE)
        yak_collect();
}

static void allocate_one(void) {
    root = yak_new(node_type);
}

/* The verifier would report the poison. */
TEST(a_pause_at_any_instruction_sees_no_stale_word) {
    start();
    stepping_start(collect_in_a_pause);
    long step = 0;
    for (bool has_paused = true; has_paused; step++) {
        struct node *ahead = new_node(0) + 1;
        while (!allocator_is_ahead(page_of((uintptr_t)ahead), (uintptr_t)ahead))
            ahead = new_node(0) + 1;
        memset(ahead, POISON_BYTE, sizeof *ahead);
        has_paused = stepping_pause_at(step, allocate_one);
        EXPECT(root == ahead && !root->left && !root->right);
    }
    ck_assert_int_gt(step, 10);
}

#endif
