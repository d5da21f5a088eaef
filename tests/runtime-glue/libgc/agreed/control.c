/* Statistics, events, settings and debugging. */
#include "tests/support/libgc.h"

#include <stdio.h>

TEST(the_counters_follow_allocation) {
    GC_INIT();
    GC_gcollect();
    size_t total = GC_get_total_bytes();
    GC_word number = GC_get_gc_no();
    GC_disable();
    for (int i = 0; i < 10000; i++)
        GC_malloc(1000);
    GC_free(GC_malloc(100000));
    GC_gcollect();
    ck_assert(GC_is_disabled() && GC_get_gc_no() == number);
    ck_assert(GC_get_bytes_since_gc() >= 10100000 && GC_get_bytes_since_gc() < 13000000);
    ck_assert_uint_eq(GC_get_total_bytes() - total, GC_get_bytes_since_gc());
    ck_assert_uint_ge(GC_get_expl_freed_bytes_since_gc(), 100000);
    ck_assert(GC_get_memory_use() >= 10000000 && GC_get_heap_size() >= 10000000);
    GC_enable();
    GC_gcollect();
    struct GC_prof_stats_s stats;
    ck_assert_uint_eq(GC_get_prof_stats(&stats, sizeof stats), sizeof stats);
    ck_assert(stats.gc_no == number + 1 && stats.bytes_allocd_since_gc == 0);
    ck_assert(stats.bytes_reclaimed_since_gc >= 9000000 && stats.free_bytes_full >= 9000000);
}

static GC_word announced_size;

static void note_size(GC_word size) {
    announced_size = size;
}

TEST(an_expanded_heap_delays_collection) {
    GC_INIT();
    GC_set_on_heap_resize(note_size);
    ck_assert(GC_expand_hp(64 << 20));
    ck_assert(GC_get_heap_size() >= 64 << 20 && announced_size >= 64 << 20);
    GC_word number = GC_get_gc_no();
    for (int i = 0; i < 40000; i++)
        GC_malloc(1000);
    ck_assert_uint_eq(GC_get_gc_no(), number);
}

static char events[32];

static void note_event(GC_EventType event) {
    events[strlen(events)] = (char)('0' + event);
}

static int stop_at_once(void) {
    return 1;
}

TEST(events_come_in_order) {
    GC_INIT();
    GC_set_on_collection_event(note_event);
    ck_assert_int_eq(GC_try_to_collect(stop_at_once), 0);
    GC_gcollect();
    ck_assert_str_eq(events, "0671289345");
}

TEST(settings_keep_their_values) {
    GC_set_free_space_divisor(7);
    GC_set_time_limit(9);
    GC_set_rate(11);
    GC_INIT();
    ck_assert(GC_get_free_space_divisor() == 7 && GC_get_time_limit() == 9 && GC_get_rate() == 11);
    ck_assert(GC_get_version() >> 8 == 0x0802 && GC_get_suspend_signal() == SIGPWR);
}

TEST(the_environment_overrides_the_program) {
    setenv("GC_INITIAL_HEAP_SIZE", "32M", 1);
    setenv("GC_MAXIMUM_HEAP_SIZE", "48M", 1);
    setenv("GC_FREE_SPACE_DIVISOR", "5", 1);
    setenv("GC_DONT_GC", "1", 1);
    GC_set_free_space_divisor(7);
    GC_INIT();
    catch_warnings();
    ck_assert(GC_get_heap_size() >= 32 << 20 && !GC_malloc(50 << 20));
    ck_assert(GC_is_disabled() && GC_get_free_space_divisor() == 5);
}

static void overrun(void) {
    GC_INIT();
    char *object = GC_debug_malloc(24, "culprit.c", 17);
    object = GC_debug_realloc(object, 40, "culprit.c", 18);
    object[40] ^= 1;
    GC_debug_free(object);
}

TEST(a_debugging_object_names_the_place_of_an_overrun) {
    int status;
    ck_assert_contains(stderr_of(overrun, &status), "culprit.c:18");
}

static void leak_one_of_two(void) {
    GC_debug_malloc(24, "leaky.c", 5);
    GC_debug_free(GC_debug_malloc(24, "tidy.c", 6));
}

static void look_for_leaks(void) {
    GC_set_find_leak(1);
    unseen(leak_one_of_two);
    GC_gcollect();
}

TEST(leak_detection_names_what_was_not_freed) {
    int status;
    const char *report = stderr_of(look_for_leaks, &status);
    ck_assert_contains(report, "leaky.c:5");
    ck_assert(!strstr(report, "tidy.c"));
}

static void check_text(void *object, void *runs) {
    *(int *)runs += strcmp(object, "debugged") == 0;
}

static int runs;

static void finalize_debugging_object(void) {
    GC_debug_register_finalizer(GC_debug_strdup("debugged", "here.c", 1), check_text, &runs, NULL,
                                NULL);
}

TEST(a_debugging_objects_finalizer_gets_the_programs_pointer) {
    unseen(finalize_debugging_object);
    GC_gcollect();
    ck_assert_int_eq(runs, 1);
}
