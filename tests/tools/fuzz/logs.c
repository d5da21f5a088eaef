/* For libFuzzer: any bytes as a log, then every kind of output. */
#include "tools/logs/read.h"
#include "tools/output/output.h"
#include "tools/output/trace.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static FILE *nowhere;
    if (!nowhere)
        nowhere = fopen("/dev/null", "w");
    int descriptor = memfd_create("log", 0);
    if (pwrite(descriptor, bytes, size, 0) != (ssize_t)size)
        abort();
    dup2(descriptor, STDIN_FILENO);
    close(descriptor);
    struct trace trace;
    trace_begin(&trace, nowhere);
    struct run *run = run_create("fuzz");
    run->observer = &trace.observer;
    char *refusal = read_logs(run, &(const char *){"-"}, 1);
    if (refusal) {
        free(refusal);
        run_destroy(run);
        return 0;
    }
    struct report report = {0};
    report_add(&report, summary_of(run), NULL);
    output_terminal(nowhere, &report);
    output_json(nowhere, &report);
    output_csv(nowhere, &report);
    output_page(nowhere, &report);
    report_clear(&report);
    return 0;
}
