/* What one heap's own collections say about its next: how fast it grows, what will survive, and how
 * long that will take. Times are processor time, which does not depend on the other jobs. */
#pragma once

#include "tools/elastic/regression.h"
#include "tools/elastic/state.h"

enum forecast_kind {
    FORECAST_GROWTH,
    FORECAST_LIVE,
    FORECAST_TIME,
    FORECAST_KINDS
};

/* Of predictions that were made before the collection. All zeros is none. */
struct accuracy {
    double count, error_sum;
    double *actuals; /* a uniform sample of them, once there are many */
};

/* A heap at the start of a collection. */
struct moment {
    double occupied, young, items, item_bytes;
};

struct forecast {
    struct regression growth;
    struct collection_model {
        struct regression survivors, time;
        struct moment last; /* with what it left as `occupied`, and what survived as `young` */
        double count;
    } minor, full;
    double number, occupied_after, cpu_after_ns; /* of the last collection of either kind */
    double waste;                                /* in pages in use, after the last full one */
};

struct outlook {
    double freed_bytes, ns;
};

struct forecast forecast_new(void);

/* Does nothing unless the state tells of a new collection. Returns whether it did. */
bool forecast_learn(struct forecast *forecast, const struct state *state,
                    struct accuracy accuracies[FORECAST_KINDS]);

double forecast_growth(const struct forecast *forecast, double cpu_ns);
struct outlook forecast_collection(const struct forecast *forecast, const struct state *state,
                                   bool is_full);

/* The relative absolute error: the errors' sum over that of always predicting the mean. */
double accuracy_error(const struct accuracy *accuracy);
