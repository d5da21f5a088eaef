/* A linear model that learns one sample at a time: a Kalman filter whose state is the weights. They
 * start at a prior, since a job has few collections to learn from, and drift, since it has phases.
 */
#pragma once

enum {
    FEATURE_COUNT = 5
};

struct features {
    double of[FEATURE_COUNT];
};

struct regression {
    struct features weights, spreads;
    double covariance[FEATURE_COUNT][FEATURE_COUNT];
};

/* `spreads` are the standard deviations of the prior. */
struct regression regression_new(struct features weights, struct features spreads);

double regression_predict(const struct regression *model, struct features features);

/* `noise` is the standard deviation of the sample. */
void regression_learn(struct regression *model, struct features features, double actual,
                      double noise);
