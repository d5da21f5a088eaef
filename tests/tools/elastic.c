#include "tests/support/test.h"
#include "tools/elastic/forecast.h"
#include "tools/elastic/solver.h"

#include <math.h>

enum {
    ITEMS = 5
};

struct worth {
    double kills, waits, cost, bytes;
};

static struct worth with(struct worth worth, struct choice choice) {
    return (struct worth){worth.kills + (choice.action == ACTION_KILL),
                          worth.waits + (choice.action == ACTION_WAIT), worth.cost + choice.cost,
                          worth.bytes + choice.bytes};
}

static double rank_of(struct worth worth) {
    return 1e6 * worth.kills + 1e4 * worth.waits + worth.cost;
}

static struct worth by_brute_force(const struct item *items, size_t count, double capacity,
                                   struct worth so_far) {
    if (!count)
        return so_far.bytes <= capacity ? so_far : (struct worth){.kills = INFINITY};
    struct worth best = by_brute_force(items + 1, count - 1, capacity,
                                       with(so_far, (struct choice){ACTION_KILL, 0, 0}));
    for (size_t i = 0; i < items->choice_count; i++) {
        struct worth worth =
            by_brute_force(items + 1, count - 1, capacity, with(so_far, items->choices[i]));
        best = rank_of(worth) < rank_of(best) ? worth : best;
    }
    return best;
}

static double make_items(struct item *items, uint64_t *random) {
    double least = 0;
    for (struct item *item = items; item < items + ITEMS; item++) {
        item->choice_count = 1 + next_random(random) % 4;
        for (size_t i = 0; i < item->choice_count; i++)
            item->choices[i] = (struct choice){ACTION_GROW + next_random(random) % 5,
                                               (double)(1 + next_random(random) % 30),
                                               (double)(next_random(random) % 100)};
        least += solver_least_bytes(item);
    }
    return least;
}

static struct worth solved(struct item *items, double capacity, size_t units) {
    struct worth worth = {0};
    solver_solve(items, ITEMS, capacity, units);
    for (size_t i = 0; i < ITEMS; i++)
        worth = with(worth, items[i].chosen);
    EXPECT(worth.bytes <= capacity);
    return worth;
}

/* With a unit of one byte it is exact. A coarser one loses at most a unit for each item. */
TEST(the_solver_agrees_with_brute_force) {
    uint64_t random = 1;
    int with_kills = 0;
    for (int round = 0; round < 2000; round++) {
        struct item items[ITEMS];
        double least = make_items(items, &random);
        double capacity = (double)(next_random(&random) % 120);
        struct worth best = by_brute_force(items, ITEMS, capacity, (struct worth){0});
        struct worth exact = solved(items, capacity, (size_t)fmax(capacity - least, 1));
        EXPECT(exact.kills == best.kills && (best.kills > 0 || rank_of(exact) == rank_of(best)));
        double reduced = fmax(capacity - ITEMS * (capacity - least) / 16, least);
        EXPECT(best.kills > 0 ||
               rank_of(solved(items, capacity, 16)) <=
                   rank_of(by_brute_force(items, ITEMS, reduced, (struct worth){0})));
        with_kills += best.kills > 0;
    }
    ck_assert(with_kills > 200 && with_kills < 1800);
}

/* Its table grows by fits and starts, so only what it reports can tell how much is alive. */
static double error_of_live_bytes(bool reports) {
    struct forecast forecast = forecast_new();
    struct accuracy accuracies[FORECAST_KINDS] = {0};
    struct state state = {.last_is_full = 1};
    uint64_t random = 2;
    double items = 1e5;
    for (int i = 1; i <= 40; i++) {
        items = fmax(items + (double)(next_random(&random) % 400000) - 190000, 1e5);
        state.last_number = i;
        state.last_items = reports ? items : 0;
        state.last_young_before = 5e7 + 1e6 * (i % 7);
        state.last_occupied_before = state.last_occupied_after + state.last_young_before;
        state.last_occupied_after = 48 * items;
        state.last_cpu_before_ns += state.last_cpu_ns + 2 * state.last_young_before;
        state.last_cpu_ns = 2e6 + 1.5 * state.last_occupied_after;
        ck_assert(forecast_learn(&forecast, &state, accuracies) &&
                  !forecast_learn(&forecast, &state, accuracies));
    }
    ck_assert_double_eq_tol(forecast_growth(&forecast, 1e6), 5e5, 1e4);
    double error = accuracy_error(&accuracies[FORECAST_LIVE]);
    ck_assert(!reports || accuracy_error(&accuracies[FORECAST_TIME]) < 0.25);
    for (int i = 0; i < FORECAST_KINDS; i++)
        free(accuracies[i].actuals);
    return error;
}

TEST(reported_contents_sharpen_the_forecast) {
    ck_assert_double_lt(error_of_live_bytes(true), 0.25);
    ck_assert_double_lt(error_of_live_bytes(true), error_of_live_bytes(false) / 2);
}
