/* The data as a program on Spark has it: each step maps an object to a new one, and then reduces.
 */
#include "benchmarks/cached/datasets.h"
#include "benchmarks/frameworks/text.h"

#include <string.h>

struct vector {
    double *values;
    int offset, stride, length;
};

struct point {
    double label;
    struct vector *features;
};

struct tuple {
    void *key, *value;
    struct tuple *next;
};

struct vertex {
    uint32_t **targets;
    uint32_t id, degree;
};

static collector_type real_type, integer_type, vector_type, point_type, tuple_type, vertex_type;
static void **items; /* the points, the vertices, or the buckets of words */
static size_t item_count, word_count;

static void begin(size_t count) {
    real_type = collector_define("real", sizeof(double), 0);
    integer_type = collector_define("integer", sizeof(uint32_t), 0);
    vector_type =
        collector_define("vector", sizeof(struct vector), COLLECTOR_REF(struct vector, values));
    point_type =
        collector_define("point", sizeof(struct point), COLLECTOR_REF(struct point, features));
    tuple_type =
        collector_define("tuple", sizeof(struct tuple),
                         COLLECTOR_REF(struct tuple, key) | COLLECTOR_REF(struct tuple, value) |
                             COLLECTOR_REF(struct tuple, next));
    vertex_type =
        collector_define("vertex", sizeof(struct vertex), COLLECTOR_REF(struct vertex, targets));
    collector_add_root(&items);
    items = collector_new_array(ref_type, item_count = count);
}

static NOINLINE struct vector *new_vector(void) {
    struct vector *vector = collector_new(vector_type);
    collector_store(&vector->values, collector_new_array(real_type, DIMENSIONS));
    vector->stride = 1;
    vector->length = DIMENSIONS;
    return vector;
}

static NOINLINE struct tuple *new_tuple(void *key, void *value, struct tuple *next) {
    struct tuple *tuple = collector_new(tuple_type);
    collector_store(&tuple->key, key);
    collector_store(&tuple->value, value);
    collector_store(&tuple->next, next);
    return tuple;
}

static uint32_t *boxed(uint32_t number) {
    uint32_t *box = collector_new(integer_type);
    *box = number;
    return box;
}

void points_load(size_t count, double (*make)(double *features)) {
    begin(count);
    for (size_t i = 0; i < count; i++) {
        struct point *point = collector_new(point_type);
        collector_store(&point->features, new_vector());
        point->label = make(point->features->values);
        collector_store(&items[i], point);
    }
}

void points_add_gradients(const double *weights, double *gradient) {
    for (size_t i = 0; i < item_count; i++) {
        const struct point *point = items[i];
        double *term = memset(new_vector()->values, 0, DIMENSIONS * sizeof *term);
        add_scaled(term, gradient_scale(weights, point->label, point->features->values),
                   point->features->values);
        add_scaled(gradient, 1, term);
    }
}

void points_assign(struct clusters *clusters) {
    for (size_t i = 0; i < item_count; i++) {
        struct vector *features = ((const struct point *)items[i])->features;
        const struct tuple *pair =
            new_tuple(boxed((uint32_t)nearest_cluster(clusters, features->values)), features, NULL);
        add_to_cluster(clusters, *(const uint32_t *)pair->key,
                       ((const struct vector *)pair->value)->values);
    }
}

double points_sum(void) {
    double sum = 0;
    for (size_t i = 0; i < item_count; i++)
        sum += ((const struct point *)items[i])->label *
               ((const struct point *)items[i])->features->values[DIMENSIONS - 1];
    return sum;
}

static struct vertex *new_vertex(uint32_t id, const struct tuple *newest_edge) {
    struct vertex *vertex = collector_new(vertex_type);
    vertex->id = id;
    for (const struct tuple *edge = newest_edge; edge; edge = edge->next)
        vertex->degree++;
    collector_store(&vertex->targets, collector_new_array(ref_type, vertex->degree));
    for (uint32_t at = vertex->degree; newest_edge; newest_edge = newest_edge->next)
        collector_store(&vertex->targets[--at], newest_edge->value);
    return vertex;
}

void edges_load(uint32_t vertex_count, size_t count,
                void (*make)(uint32_t *source, uint32_t *target)) {
    begin(vertex_count);
    for (uint32_t source, target; count; count--) {
        make(&source, &target);
        collector_store(&items[source], new_tuple(NULL, boxed(target), items[source]));
    }
    for (uint32_t id = 0; id < vertex_count; id++)
        collector_store(&items[id], new_vertex(id, items[id]));
}

void edges_spread(const double *ranks, double *received) {
    for (size_t i = 0; i < item_count; i++) {
        const struct vertex *vertex = items[i];
        double *share = collector_new(real_type);
        *share = ranks[vertex->id] / fmax(vertex->degree, 1);
        for (uint32_t at = 0; at < vertex->degree; at++) {
            const struct tuple *gift = new_tuple(vertex->targets[at], share, NULL);
            received[*(const uint32_t *)gift->key] += *(const double *)gift->value;
        }
    }
}

void words_begin(void) {
    begin(1024);
    text_define_types();
}

static void **bucket_for(const struct string *word) {
    return &items[word->hash & (item_count - 1)];
}

static void grow(void) {
    void **old = items;
    items = collector_new_array(ref_type, item_count *= 2);
    for (size_t i = 0; i < item_count / 2; i++)
        for (struct tuple *entry = old[i], *next; entry; entry = next) {
            next = entry->next;
            collector_store(&entry->next, *bucket_for(entry->key));
            collector_store(bucket_for(entry->key), entry);
        }
}

void words_add(const char *text, size_t length) {
    struct tuple *pair = new_tuple(text_new_word(text, length), boxed(1), NULL);
    struct tuple *entry = *bucket_for(pair->key);
    while (entry && strcmp(((const struct string *)entry->key)->text, text) != 0)
        entry = entry->next;
    if (entry) {
        collector_store(&entry->value,
                        boxed(*(const uint32_t *)entry->value + *(const uint32_t *)pair->value));
        return;
    }
    collector_store(&pair->next, *bucket_for(pair->key));
    collector_store(bucket_for(pair->key), pair);
    if (++word_count > item_count)
        grow();
}

void words_emit(void) {
    for (size_t i = 0; i < item_count; i++)
        for (const struct tuple *entry = items[i]; entry; entry = entry->next)
            emit_format("%u %s", *(const uint32_t *)entry->value,
                        ((const struct string *)entry->key)->text);
}
