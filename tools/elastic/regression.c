#include "tools/elastic/regression.h"

/* Of the prior's variance, for each sample. */
#define DRIFT 0.01

#define FOR_EACH_FEATURE(i) for (int i = 0; (i) < FEATURE_COUNT; (i)++)

struct regression regression_new(struct features weights, struct features spreads) {
    struct regression model = {weights, spreads, {{0}}};
    FOR_EACH_FEATURE (i)
        model.covariance[i][i] = spreads.of[i] * spreads.of[i];
    return model;
}

double regression_predict(const struct regression *model, struct features features) {
    double sum = 0;
    FOR_EACH_FEATURE (i)
        sum += model->weights.of[i] * features.of[i];
    return sum;
}

void regression_learn(struct regression *model, struct features features, double actual,
                      double noise) {
    struct features pull = {{0}};
    double variance = noise * noise;
    FOR_EACH_FEATURE (i) {
        FOR_EACH_FEATURE (j)
            pull.of[i] += model->covariance[i][j] * features.of[j];
        variance += features.of[i] * pull.of[i];
    }
    double error = actual - regression_predict(model, features);
    FOR_EACH_FEATURE (i) {
        model->weights.of[i] += pull.of[i] / variance * error;
        FOR_EACH_FEATURE (j)
            model->covariance[i][j] -= pull.of[i] * pull.of[j] / variance;
        model->covariance[i][i] += DRIFT * model->spreads.of[i] * model->spreads.of[i];
    }
}
