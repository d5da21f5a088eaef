/* Ordinary loops over an array that nothing else refers to. An optimizer may be tempted to walk
 * each by a word that lies outside it. Every step collects, so a hidden array is lost at once. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <yak.h>

#define NOINLINE __attribute__((noinline))

enum {
    COUNT = 48
};

struct row {
    long padding[40], value;
};

static volatile long first_day = 20000, one = 1;

static NOINLINE long *new_ones(size_t count) {
    long *values = yak_new_bytes(count * sizeof *values);
    for (size_t i = 0; i < count; i++)
        values[i] = 1;
    return values;
}

/* Returns 1. What is freed is overwritten, under the verify option. */
static NOINLINE long step(long day) {
    yak_collect();
    return day == day * one;
}

static NOINLINE long by_day(long first, long count) {
    const long *sales = new_ones(COUNT);
    long sum = 0;
    for (long day = first; day < first + count; day++)
        sum += sales[day - first] * step(day);
    return sum;
}

static NOINLINE long by_int(long first, long count) {
    const long *sales = new_ones(COUNT);
    long sum = 0;
    for (int day = (int)first; day < (int)(first + count); day++)
        sum += step(day) * sales[day - (int)first];
    return sum;
}

static NOINLINE long by_constant(long first, long count) {
    const long *sales = new_ones(COUNT);
    long sum = 0;
    for (long year = 1900; year < 1900 + count; year++)
        sum += step(year + first) * sales[year - 1900];
    return sum;
}

static NOINLINE long backwards(long first, long count) {
    const long *sales = new_ones(COUNT);
    long sum = 0;
    for (long day = first; day < first + count; day++)
        sum += step(day) * sales[first + count - 1 - day];
    return sum;
}

static NOINLINE long down_by_twos(long first, long count) {
    const long *sales = new_ones(COUNT);
    long sum = 0;
    for (long i = count - 1; i > 0; i -= 2)
        sum += step(first) * sales[i] + step(i) * sales[i - 1];
    return sum;
}

static NOINLINE long two_arrays(long first, long count) {
    const long *prices = new_ones(COUNT);
    const long *amounts = new_ones(COUNT);
    long sum = 0;
    for (long i = 0; i < count; i++)
        sum += step(first) * prices[i] * amounts[i];
    return sum;
}

static NOINLINE long one_field(long first, long count) {
    const struct row *rows = (struct row *)new_ones(COUNT * sizeof *rows / sizeof(long));
    long sum = 0;
    for (long day = first; day < first + count; day++)
        sum += step(day) * rows[day - first].value;
    return sum;
}

static NOINLINE long by_column(long first, long count) {
    const long *matrix = new_ones(COUNT);
    long sum = 0;
    for (long column = first; column < first + 4; column++)
        for (long row = first; row < first + count / 4; row++)
            sum += step(row) * matrix[(row - first) * 4 + column - first];
    return sum;
}

static NOINLINE long running_total(long first, long count) {
    long *totals = new_ones(COUNT);
    long last = 0;
    for (long day = first + 1; day < first + count; day++)
        last = totals[day - first] = step(day) + totals[day - first - 1];
    return last;
}

static NOINLINE long of_bytes(long first, long count) {
    const char *flags = memset(yak_new_bytes(COUNT), 1, COUNT);
    long sum = 0;
    for (long code = first; code < first + count; code++)
        sum += step(code) * flags[code - first];
    return sum;
}

int main(void) {
    static long (*const volatile loops[])(long, long) = {
        by_day,     by_int,    by_constant, backwards,     down_by_twos,
        two_arrays, one_field, by_column,   running_total, of_bytes};
    if (yak_init(&(yak_options){.verify = true}) != 0)
        return EXIT_FAILURE;
    int status = EXIT_SUCCESS;
    for (size_t i = 0; i < sizeof loops / sizeof *loops; i++)
        if (loops[i](first_day, COUNT * one) != COUNT) {
            printf("loop %zu lost its array\n", i);
            status = EXIT_FAILURE;
        }
    return status;
}
