#include "tests/support/test.h"
#include "tools/figures/utilisation.h"
#include "tools/logs/read.h"
#include "tools/output/output.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

TEST(percentiles_go_by_nearest_rank_for_all_and_for_each_kind) {
    struct run *run = run_create("ranks");
    size_t process = run_add_process(run, "test", TYPE_OTHER);
    for (int64_t i = 0; i < 2000; i++) {
        int64_t length = i * 777 % 2000 + 1;
        run_add_pause(run, process, length <= 10 ? "short" : "long", NULL, 10000 * i,
                      (double)length);
    }
    struct summary *summary = summary_of(run);
    const double all[] = {1000, 1800, 1980, 1998, 2000};
    const double short_ones[] = {5, 9, 10, 10, 10};
    for (size_t i = 0; i < 5; i++)
        ck_assert(summary->figures[METRIC_P50 + i] == all[i] &&
                  summary->kind_figures[0][METRIC_P50 + i] == short_ones[i]);
    ck_assert(summary->figures[METRIC_TOTAL] == 2001000 &&
              summary->kind_figures[0][METRIC_COUNT] == 10);
    ck_assert(summary->histogram[0] == 100 && summary->histogram[1] == 200 &&
              summary->run->longest[9].ns == 1991);
    summary_destroy(summary);
}

/* Against a count of the paused instants in every window. The pauses overlap, and are out of order.
 */
TEST_LOOP(utilisation_agrees_with_trying_every_window, 30) {
    enum {
        LENGTH = 3000
    };
    uint64_t random = (uint64_t)_i;
    static bool is_paused[2][LENGTH];
    struct run *run = run_create("windows");
    for (size_t process = 0; process < 2; process++) {
        run_add_process(run, "test", TYPE_OTHER);
        run_note_time(run, process, LENGTH);
        run_note_time(run, process, 0);
        for (int i = 0; i < 4 * _i; i++) {
            size_t start = next_random(&random) % (LENGTH - 40);
            size_t length = next_random(&random) % 41;
            memset(&is_paused[process][start], true, length);
            run_add_pause(run, process, "pause", NULL, (int64_t)start, (double)length);
        }
    }
    utilisation_sort(run);
    for (int window = 1; window <= LENGTH; window += 1 + window / 2) {
        int most = 0;
        for (int process = 0; process < 2; process++)
            for (int at = 0, paused = 0; at < LENGTH; at++) {
                paused +=
                    is_paused[process][at] - (at >= window && is_paused[process][at - window]);
                most = paused > most ? paused : most;
            }
        ck_assert_double_eq_tol(utilisation_least(run, window), 1 - (double)most / window, 1e-9);
    }
    ck_assert(isnan(utilisation_least(run, LENGTH + 1)));
    run_destroy(run);
}

TEST(a_difference_within_the_noise_is_called_that) {
    const double baselines[] = {100, 200, 100, 200, 100};
    struct ratio steady = ratio_of((const double[]){97, 195, 96, 193, 98}, baselines, 5);
    ck_assert(steady.verdict == VERDICT_LOWER && steady.median == 0.97 && steady.least == 0.96);
    ck_assert_int_eq(ratio_of((const double[]){60, 250, 80, 150, 120}, baselines, 5).verdict,
                     VERDICT_NOISE);
    ck_assert_int_eq(ratio_of(baselines, baselines, 5).verdict, VERDICT_NOISE);
    ck_assert_int_eq(ratio_of((const double[]){150, 310}, baselines, 2).verdict, VERDICT_HIGHER);
    ck_assert_int_eq(ratio_of((const double[]){10}, baselines, 1).verdict, VERDICT_NONE);
    ck_assert(isnan(ratio_of(baselines, (const double[]){1, 0}, 2).median));
}

static struct summary *of_random_pauses(size_t count, uint64_t random) {
    struct run *run = run_create("random");
    size_t process = run_add_process(run, "test", TYPE_OTHER);
    for (size_t i = 0; i < count; i++) {
        double ns = i == count / 3 ? 7.77e9 : exp((double)(next_random(&random) % 20000) / 1000);
        int64_t start = (int64_t)(next_random(&random) % 100000000000000);
        run_add_pause(run, process, "pause", NULL, i ? start : 0, ns);
        run_add_heap(run, process, i ? start : 0, ns, 0, true);
    }
    return summary_of(run);
}

TEST_LOOP(a_huge_report_takes_little_memory_and_keeps_its_longest_pause, 2) {
    struct report report = {.is_comparison = true};
    size_t runs = _i ? MOST_RUNS_ON_A_PAGE : 1;
    for (size_t i = 0; i < runs; i++)
        report_add(&report, of_random_pauses(_i ? 100000 : 4000000, i), NULL);
    char *page;
    size_t size;
    FILE *file = open_memstream(&page, &size);
    output_page(file, &report);
    fclose(file);
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    ck_assert_int_lt(usage.ru_maxrss, (4000000 * 32 + 20 * MIB) / KIB);
    ck_assert_uint_lt(size, 2000000);
    ck_assert(strstr(page, "<td>7.77 s<"));
    free(page);
}

static struct summary *of_log(const char *text) {
    int descriptor = memfd_create("log", 0);
    EXPECT(pwrite(descriptor, text, strlen(text), 0) > 0);
    struct run *run = run_create("log");
    dup2(descriptor, STDIN_FILENO);
    ck_assert_ptr_null(read_logs(run, &(const char *){"-"}, 1));
    ck_assert_uint_eq(run->skipped_lines, 0);
    return summary_of(run);
}

/* Made up, in the forms of versions that the fixtures do not cover. */
TEST_LOOP(other_versions_are_read, 14) {
    static const struct {
        const char *text;
        double count, total_ms;
    } cases[] = {
        {"World-stopped marking took 3 msecs (2 in average)\nComplete collection took 4 msecs\n"
         "World-stopped marking took 1 msecs (2 in average)\n",
         2, 5},
        {"[1.0s][gc] GC(4) Pause Full (Allocation Failure) 9M->3M(9M) 30.000ms\n"
         "[1.0s][gc] GC(3) Pause Young (Allocation Failure) 8M->3M(9M) 35.000ms\n",
         1, 35},
        {"[1.0s][info][gc,phases] GC(0) Pause Mark Start 1.000ms\n"
         "[1.0s] GC(0) Pause Roots Setup (VM Thread) 0.500ms\n"
         "[1.1s][debug][gc,phases] GC(0) Pause Something 0.500ms\n",
         1, 1},
        {"[GC 900K->200K(2000K) eden 800K->0K survivor 0K->60K tenured 0K->140K, 0.0020000 secs]\n",
         1, 2},
        {"1.000: [GC 1.000: [DefNew: 9K->9K(9K), 0.001 secs]1.001: [Tenured[Unloading class a]\n"
         ": 50K->20K(60K), 0.004 secs] 59K->20K(69K), 0.006 secs]\n",
         1, 6},
        {"1.000: [GC 1.000: [ParNew (promotion failed): 9K->9K(9K), 0.001 secs]1.001: [CMS1.002: "
         "[CMS-concurrent-mark: 0.5/0.7 secs] [Times: user=1 sys=0, real=0.7 secs]\n"
         " (concurrent mode failure): 50K->20K(60K), 0.008 secs] 59K->20K(69K), 0.009 secs]\n",
         1, 9},
        {"1.000: [GC pause (young)1.001: [GC concurrent-mark-end, 0.5 sec]\n (initial-mark), 0.003 "
         "secs]\n"
         "   [GC Worker Start (ms): 1000.1]\n   [ 9000K->4000K(64M)]\n"
         "2.000: [GC remark 2.000: [GC ref-proc, 0.001 secs], 0.002 secs]\n",
         2, 5},
        {"1.000: #7: [GC-- [PSYoungGen: 9K->9K(9K)] 50K->55K(69K), 0.004 secs]\n", 1, 4},
        {"1.000: [Pause Init Mark, start]\n1.002: [Pause Init Mark, 2.000 ms]\n"
         "1.500: [Concurrent cleanup 90M->20M(99M), 0.1 ms]\n"
         "2.000: [Pause Degenerated GC (Mark) 99M->20M(99M), 7.000 ms]\n",
         2, 9},
        {"gc 1 @0.1s 1% (checking for goroutine leaks): 1+5+2 ms clock, 1+0/1/0+2 ms cpu, 4->4->1 "
         "MB, "
         "4 MB goal, 2 P (forced)\n",
         2, 3},
        {"      45 ms: Scavenge 2.0 (35.0) -> 1.8 (36.0) MB, 3 ms [allocation failure].\n", 1, 3},
        {"[1.0s][gc,phases] GC(0) Y: Pause Mark Start (Major) 0.250ms\n"
         "[1.1s][gc,phases] GC(0) Y: Concurrent Mark 80.000ms\n",
         1, 0.25},
        {"[7:0x1f00] 45 ms: Mark-Compact (reduce) 9.1 (12.0) -> 3.0 (5.2) MB, pooled: 1 MB, 5.50 / "
         "0.00 ms (+ 9 ms in 5 steps)\n"
         "[7:0x2f00] 12 ms: Mark-sweep 9.1 (12.0) -> 3.0 (5.2) MB, 1.5 / 0.0 ms\n",
         2, 7},
        {"{ \"pause_ns\": 2e6, \"start_ns\": 5, \"event\": \"minor\", \"later\": [] "
         "}\n{\"event\":\"later\"}\n",
         1, 2}};
    struct summary *summary = of_log(cases[_i].text);
    ck_assert_double_eq(summary->figures[METRIC_COUNT], cases[_i].count);
    ck_assert_double_eq(summary->figures[METRIC_TOTAL], cases[_i].total_ms * 1e6);
}

TEST(rates_come_from_the_changes_of_the_heap) {
    struct summary *summary =
        of_log("[0.000s] Using Serial\n"
               "[0.500s] GC(0) Tenured: 0K(9M)->1024K(9M)\n"
               "[0.500s] GC(0) Pause Young (Allocation Failure) 10M->2M(20M) 100.000ms\n"
               "[2.000s] GC(1) Tenured: 1024K(9M)->4096K(9M)\n"
               "[2.000s] GC(1) Pause Young (Allocation Failure) 12M->5M(20M) 300.000ms\n");
    const double *figures = summary->figures;
    ck_assert(figures[METRIC_ALLOCATION_RATE] == 10 << 20 &&
              figures[METRIC_PROMOTION_RATE] == 2 << 20);
    ck_assert(figures[METRIC_PEAK_HEAP] == 12 << 20 && figures[METRIC_SHARE] == 0.2);
    ck_assert_double_eq_tol(figures[METRIC_MMU_1S], 0.7, 1e-9);
}
