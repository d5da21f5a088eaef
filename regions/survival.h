/* What became of a region's samples at its end: whether they escaped, where to, and by which route.
 *
 * Routes are found by marking from one at a time, and seeing which samples that reached. Fields and
 * registered roots go first, so a stack word is blamed only for what nothing else holds. It marks
 * only what the evacuation is about to, and so changes nothing. */
#pragma once

#include "gc/tracer.h"
#include "regions/sources.h"
#include "stackscan/unwind.h"

enum {
    ROUTE_FRAMES = 8
};

enum route_kind {
    ROUTE_EPHEMERON, /* what is left when all others have been followed */
    ROUTE_FINALIZER,
    ROUTE_PIN,
    ROUTE_FIELD,
    ROUTE_ROOT,
    ROUTE_CALLBACK,
    ROUTE_RANGE,
    ROUTE_REMOTE_STACK,
    ROUTE_LOCAL_STACK,
    ROUTE_KIND_COUNT
};

struct route {
    enum route_kind kind;
    const struct owner *target;
    const struct shape *shape; /* of a field's holder */
    const yak_field *field;    /* NULL if a callback found it */
    const struct thread *thread;
    uintptr_t address; /* of a root, or of a word on a stack or in a range */
    bool has_samples;
    size_t frame_count;
    struct frame frames[ROUTE_FRAMES];
};

struct direct_object {
    word object;
    size_t route;
};

/* A sample's route is an index into `routes`, plus ROUTE_KIND_COUNT; or else only a kind. */
struct survival {
    sample_vector samples;
    bool finds_routes;
    VECTOR(struct route) routes;
    VECTOR(struct direct_object) direct_objects;
};

/* These are for an evacuation, and do nothing without samples. The first comes before any marking,
 * and the second before that of each round. */
void survival_find_routes(struct survival *survival, struct cycle *cycle,
                          const struct sources *sources, const struct thread *self);
void survival_follow_routes(struct survival *survival, struct tracer *tracer,
                            const struct owner *target);

/* Drains the tracer, and gives this target and route to the samples that are newly marked. */
bool survival_record(struct survival *survival, struct tracer *tracer, const struct owner *target,
                     size_t route);

/* In a no-pause section. */
void survival_free(struct survival *survival);
