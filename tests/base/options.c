#include "base/options.h"
#include "tests/support/native.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

TEST(sizes_are_read_in_powers_of_1024) {
    const struct {
        const char *text;
        size_t size;
    } good[] = {{"4096", 4096}, {"512m", 512 * MB},    {"2G", 2048 * MB},
                {"1 kB", KB},   {"1.5GiB", 1536 * MB}, {"0.5k", 512}};
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        size_t size;
        ck_assert_msg(options_parse_size(good[i].text, &size) && size == good[i].size, "%s",
                      good[i].text);
    }
    const char *bad[] = {"",         "m", "-1", "1.5", "1,5G", "12q", "1e3", "99999999999999999999",
                         "17000000T"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!options_parse_size(bad[i], &(size_t){0}), "%s", bad[i]);
}

TEST(the_environment_overrides_the_program) {
    setenv("YAK_MAX_HEAP", "64m", 1);
    start_with((yak_options){.max_heap = 32 * MB, .nursery = MB});
    ck_assert_uint_eq(options.max_heap, 64 * MB);
    ck_assert_uint_eq(options.nursery, MB);
}

TEST(a_bad_option_is_named_and_yak_can_start_afterwards) {
    const char *cases[][3] = {
        {"YAK_MAX_HEAP", "lots", "YAK_MAX_HEAP=lots: expected a size"},
        {"YAK_MAX_HEAP", "1k", "YAK_MAX_HEAP: 1024 is not between"},
        {"YAK_PAGE_SIZE", "48k", "not a power of two"},
        {"YAK_VERIFY", "maybe", "expected 0 or 1"},
        {"YAK_STRESS", "-3", "expected a whole number"},
        {"YAK_STOP_SIGNAL", "9", "cannot catch signal 9"},
        {"YAK_LOG", "/no/such/folder/log", "cannot open the log /no/such/folder/log"},
        {"YAK_LOG", "log-%z", "must be followed by"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        setenv(cases[i][0], cases[i][1], 1);
        ck_assert_error(yak_init(NULL) == -1, cases[i][2]);
        unsetenv(cases[i][0]);
    }
    ck_assert_error(yak_init(&(yak_options){.growth_percent = 1}) == -1, "growth_percent");
    start();
    check_list(new_list(10), 10);
    ck_assert_error(yak_init(&(yak_options){0}) == -1, "has run already");
}

static void start_with_a_typo(void) {
    setenv("YAK_MAXHEAP", "1G", 1);
    yak_init(NULL);
}

TEST(an_unknown_variable_gets_a_warning) {
    ck_assert_contains(stderr_of(start_with_a_typo, &(int){0}), "ignoring YAK_MAXHEAP");
}

TEST(every_option_is_in_the_docs) {
    static char text[16 << 10];
    FILE *file = fopen("docs/options.md", "r");
    ck_assert(file && fread(text, 1, sizeof text - 1, file));
    fclose(file);
    for (size_t i = 0; i < option_count; i++)
        ck_assert_msg(strstr(text, option_table[i].variable), "%s", option_table[i].variable);
}
