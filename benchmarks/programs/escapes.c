/* Programs whose objects escape. Each thread runs INPUT epochs, which put documents in a window
 * that keeps them for some time. */
#include "benchmarks/frameworks/document.h"

#include <inttypes.h>

enum {
    WINDOW = 100000,
    EPOCH_DOCUMENTS = 6000
};

struct stream {
    struct document **window;
    size_t next;
    uint64_t random, digest;
};

static size_t epoch_count;
static void (*run_batch)(void *stream);

static void keep(struct stream *stream, struct document *document) {
    struct document **place = &stream->window[stream->next++ % WINDOW];
    stream->digest += *place ? document_digest(*place) : 0;
    collector_store(place, document);
}

static void run_stream(void) {
    struct stream stream = {collector_new_array(ref_type, WINDOW), .random = own_number};
    for (size_t i = 0; i < epoch_count; i++)
        collector_epoch("batch", run_batch, &stream);
    emit_format("%" PRIu64, stream.digest);
}

static void run_streams(const char *input, void (*batch)(void *stream)) {
    epoch_count = parse_count("the number of epochs", input, 1 << 30);
    run_batch = batch;
    document_define_types();
    run_on_threads(run_stream);
}

static void keep_most(void *context) {
    struct stream *stream = context;
    for (size_t i = 0; i < EPOCH_DOCUMENTS; i++) {
        struct document *document = document_new(i, &stream->random);
        if (next_random(&stream->random) % 5)
            keep(stream, document);
    }
}

/* Badly placed epochs: four documents in five escape, and nothing tells them from the fifth. */
PROGRAM(misplaced) {
    run_streams(input, keep_most);
}

static void keep_a_third(void *context) {
    struct stream *stream = context;
    for (size_t i = 0; i < EPOCH_DOCUMENTS / 3; i++) {
        const struct document *request = document_new(i, &stream->random);
        const struct document *reply = document_new(document_digest(request), &stream->random);
        keep(stream, document_new(document_digest(reply), &stream->random));
    }
}

/* A third of the objects escape. The same code makes them all, called from three places. */
PROGRAM(thirds) {
    run_streams(input, keep_a_third);
}
