/* Programs with no epochs around a store of INPUT documents, which the threads divide among them.
 */
#include "benchmarks/frameworks/document.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    GARBAGE_PER_DOCUMENT = 30,
    LOOKUPS_PER_DOCUMENT = 12,
    REQUESTS_PER_DOCUMENT = 2,
    REPLY_PARTS = 12,
    LATENCY_STEP_NS = 250,
    LATENCY_STEPS = 1 << 22
};

static size_t share;
static uint32_t *latencies; /* how many requests took each number of steps */

static void run_with_store(const char *input, void (*work)(void)) {
    share = 1 + parse_count("the number of documents", input, 1 << 30) / thread_total;
    document_define_types();
    run_on_threads(work);
}

static void finish(struct document *const *store, uint64_t digest) {
    for (size_t key = 0; key < share; key++)
        digest += document_digest(store[key]);
    emit_format("%" PRIu64, digest);
}

/* Low keys are the most popular. */
static size_t skewed_key(uint64_t *random) {
    return next_random(random) % (1 + next_random(random) % share);
}

static void make_garbage(void) {
    uint64_t random = own_number;
    uint64_t digest = 0;
    struct document **store = document_new_many(share, &random);
    for (size_t i = 0; i < GARBAGE_PER_DOCUMENT * share; i++)
        digest += document_digest(document_new(i, &random));
    finish(store, digest);
}

/* A large live heap that never changes, beside garbage that dies at once. */
PROGRAM(liveheap) {
    run_with_store(input, make_garbage);
}

static void use_cache(void) {
    uint64_t random = own_number;
    uint64_t digest = 0;
    struct document **store = document_new_many(share, &random);
    for (size_t i = 0; i < LOOKUPS_PER_DOCUMENT * share; i++) {
        size_t key = skewed_key(&random);
        struct document *fresh = document_new(key, &random);
        digest += document_digest(fresh) ^ store[key]->version++;
        if (next_random(&random) % 4 == 0)
            collector_store(&store[key], fresh);
    }
    finish(store, digest);
}

/* A cache in which one look-up in four replaces its entry. */
PROGRAM(cache) {
    run_with_store(input, use_cache);
}

static NOINLINE uint64_t serve(struct document **sessions, uint64_t *random) {
    struct document *session = sessions[skewed_key(random)];
    struct document **reply = document_new_many(REPLY_PARTS, random);
    uint64_t digest = document_digest(session);
    for (size_t i = 0; i < REPLY_PARTS; i++)
        digest += document_digest(reply[i]);
    collector_store(&session->fields, reply[0]->fields);
    return digest;
}

static void serve_requests(void) {
    uint64_t random = own_number;
    uint64_t digest = 0;
    struct document **sessions = document_new_many(share, &random);
    for (uint64_t left = REQUESTS_PER_DOCUMENT * share, start = now_ns(), end; left--;
         start = end) {
        digest += serve(sessions, &random);
        end = now_ns();
        uint64_t steps = (end - start) / LATENCY_STEP_NS;
        __atomic_fetch_add(&latencies[(steps < LATENCY_STEPS ? steps : LATENCY_STEPS - 1)], 1,
                           __ATOMIC_RELAXED);
    }
    finish(sessions, digest);
}

/* Each request builds a reply, and leaves a part of it in its session. With LATENCY set,
 * percentiles of the time that a request took go to standard error. */
PROGRAM(server) {
    static const double ranks[] = {50, 99, 99.9, 99.99, 100};
    latencies = checked(calloc(LATENCY_STEPS, sizeof *latencies));
    run_with_store(input, serve_requests);
    double total = (double)(REQUESTS_PER_DOCUMENT * share * thread_total);
    for (size_t i = 0, steps = 0, seen = 0; getenv("LATENCY") && i < sizeof ranks / sizeof *ranks;
         i++) {
        while ((double)seen < ranks[i] / 100 * total)
            seen += latencies[steps++];
        fprintf(stderr, "%12.1f%s", (double)(steps * LATENCY_STEP_NS) / 1000,
                ranks[i] < 100 ? "" : "\n");
    }
}
