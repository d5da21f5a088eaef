#include "base/cgroup.h"
#include "tests/support/native.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static void put(const char *name, const char *text) {
    char path[4096];
    snprintf(path, sizeof path, "%s%s", scratch_path("root"), name);
    for (char *slash = path + 1; (slash = strchr(slash, '/')); *slash++ = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "w");
    ck_assert(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static void make_version_2(void) {
    put("/proc/self/cgroup", "0::/jobs/7\n");
    put("/proc/self/mountinfo",
        "20 1 8:1 / / rw - ext4 /dev/a rw\n30 20 0:26 / /groups rw shared:4 - cgroup2 none rw\n");
    put("/groups/jobs/7/memory.max", "max\n");
    put("/groups/jobs/memory.max", "104857600\n");
    put("/groups/memory.max", "904857600\n");
}

TEST(the_tightest_limit_of_version_2_counts) {
    make_version_2();
    put("/groups/jobs/memory.stat", "anon 1000\nfile 50000000\nshmem 600\n");
    ck_assert_uint_eq(cgroup_find_limit(scratch_path("root")), 100 * MB);
    ck_assert_uint_eq(cgroup_room(0), 100 * MB - 1600);
}

TEST(version_1_is_found_from_inside_a_container) {
    put("/proc/self/cgroup", "5:cpuset:/other\n4:cpu,memory:/box/9/job\n0::/\n");
    put("/proc/self/mountinfo", "31 20 0:27 /box/9 /sets rw - cgroup none rw,cpuset\n"
                                "32 20 0:28 /box/9 /memory rw - cgroup none rw,cpu,memory\n");
    put("/memory/memory.limit_in_bytes", "9223372036854771712\n");
    ck_assert_uint_eq(cgroup_find_limit(scratch_path("root")), SIZE_MAX);
    ck_assert_uint_eq(cgroup_room(0), SIZE_MAX);
    put("/memory/job/memory.limit_in_bytes", "5000\n");
    put("/memory/job/memory.stat", "rss 1\ntotal_rss 6000\n");
    ck_assert_uint_eq(cgroup_find_limit(scratch_path("root")), 5000);
    ck_assert_uint_eq(cgroup_room(0), 0);
}

TEST(in_a_full_cgroup_the_heap_collects_and_then_refuses) {
    start_with((yak_options){.min_heap = 1000 * MB, .nursery = 1000 * MB});
    root = new_list(100000);
    make_version_2();
    put("/groups/jobs/memory.stat", "anon 104000000\n");
    cgroup_find_limit(scratch_path("root"));
    churn(100 * MB);
    ck_assert_uint_lt(yak_get_stats().resident_bytes, 12 * MB);
    ck_assert_error(!yak_new_bytes(20 * MB), "out of memory");
    put("/groups/jobs/memory.stat", "anon 4000000\n");
    ck_assert_ptr_nonnull(yak_new_bytes(20 * MB));
    check_list(root, 100000);
}

TEST(processors_are_counted_by_the_tightest_quota) {
    make_version_2();
    put("/groups/jobs/7/cpu.max", "max 100000\n");
    ck_assert_uint_eq(cgroup_count_processors(scratch_path("root")), SIZE_MAX);
    put("/groups/cpu.max", "800000 100000\n");
    put("/groups/jobs/cpu.max", "125000 50000\n");
    ck_assert_uint_eq(cgroup_count_processors(scratch_path("root")), 3);
}

TEST(version_1_has_its_quota_and_period_in_two_files) {
    put("/proc/self/cgroup", "4:cpu,cpuacct:/job\n");
    put("/proc/self/mountinfo", "32 20 0:28 / /cpu rw - cgroup none rw,cpu,cpuacct\n");
    put("/cpu/job/cpu.cfs_period_us", "100000\n");
    put("/cpu/job/cpu.cfs_quota_us", "-1\n");
    ck_assert_uint_eq(cgroup_count_processors(scratch_path("root")), SIZE_MAX);
    put("/cpu/job/cpu.cfs_quota_us", "50000\n");
    ck_assert_uint_eq(cgroup_count_processors(scratch_path("root")), 1);
}

TEST(the_heap_collects_at_the_soft_limit_and_passes_it_only_for_live_data) {
    start_with((yak_options){.min_heap = 1000 * MB, .nursery = 1000 * MB});
    root = new_list(100000);
    make_version_2();
    put("/groups/jobs/7/memory.high", "20000000\n");
    put("/groups/jobs/7/memory.stat", "anon 19000000\n");
    put("/groups/jobs/memory.stat", "anon 19000000\n");
    cgroup_find_limit(scratch_path("root"));
    churn(100 * MB);
    ck_assert_uint_lt(yak_get_stats().resident_bytes, 16 * MB);
    ck_assert_ptr_nonnull(yak_new_bytes(20 * MB));
    check_list(root, 100000);
}
