/* For libFuzzer: any bytes as a snapshot, with the right checksum, then every kind of output. One
 * input in two is also compared with itself. */
#include "tests/tools/heaps/checksum.h"
#include "tools/heap/exports.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static FILE *nowhere;
    if (!nowhere)
        nowhere = fopen("/dev/null", "w");
    uint8_t *repaired = memcpy(allocate(size, 1), bytes, size);
    checksum_repair(repaired, size);
    int descriptor = memfd_create("snapshot", 0);
    if (pwrite(descriptor, repaired, size, 0) != (ssize_t)size)
        abort();
    struct analysis analysis = {.tree.is_comparison = size && repaired[size - 1] % 2};
    char *refusal = NULL;
    for (enum side side = !analysis.tree.is_comparison; side < SIDE_COUNT && !refusal; side++) {
        lseek(descriptor, 0, SEEK_SET);
        refusal = analysis_add(&analysis, side, "fuzz", descriptor, nowhere);
    }
    if (!refusal) {
        export_json(nowhere, &analysis);
        export_flame_graph(nowhere, &analysis);
        export_pprof(nowhere, &analysis);
    }
    analysis_free(&analysis);
    free(refusal);
    free(repaired);
    close(descriptor);
    return 0;
}
