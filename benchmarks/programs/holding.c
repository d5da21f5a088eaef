/* Epochs that each hold INPUT MiB, all of it alive until their end. */
#include "benchmarks/frameworks/document.h"

#include <inttypes.h>

enum {
    EPOCHS = 4,
    DOCUMENT_BYTES = 280 /* on the mean, with its fields and their padding */
};

static size_t document_count;

static void hold(void *number) {
    uint64_t random = *(const size_t *)number;
    uint64_t digest = 0;
    struct document *const *documents = document_new_many(document_count, &random);
    for (size_t i = 0; i < document_count; i++)
        digest += document_digest(documents[i]);
    emit_format("%" PRIu64, digest);
}

PROGRAM(holding) {
    document_count = (parse_count("the MiB in an epoch", input, 1 << 18) << 20) / DOCUMENT_BYTES;
    document_define_types();
    run_tasks("hold", EPOCHS, hold);
}
