/* `yak heap`. */
#include "tools/commands/commands.h"
#include "tools/commands/destination.h"
#include "tools/heap/exports.h"
#include "tools/support/fail.h"

#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char usage[] =
    "Usage: yak heap [OPTION...] SNAPSHOT\n"
    "       yak heap [OPTION...] OLD NEW\n"
    "Shows what holds a program's memory and where that was allocated, or what grew.\n"
    "yak run --snapshot=FILE and yak ctl PID snapshot FILE take snapshots. - is standard input.\n\n"
    "  --json                  print JSON\n"
    "  --html=FILE             also write a flame graph of retained size, or of its growth\n"
    "  --pprof=FILE            also write the last snapshot's sites, for pprof\n"
    "  --v8=FILE               also write its graph as a .heapsnapshot, for Chrome's DevTools\n"
    "  --help                  print this\n";

enum export {
    EXPORT_HTML,
    EXPORT_PPROF,
    EXPORT_V8,
    EXPORT_COUNT
};

struct request {
    const char *exports[EXPORT_COUNT];
    bool wants_json;
    char *const *files;
    int file_count;
};

static struct request parse(int argc, char **argv) {
    static const struct option known[] = {[EXPORT_HTML] = {"html", required_argument, NULL, 'e'},
                                          [EXPORT_PPROF] = {"pprof", required_argument, NULL, 'e'},
                                          [EXPORT_V8] = {"v8", required_argument, NULL, 'e'},
                                          {"json", no_argument, NULL, 'j'},
                                          {"help", no_argument, NULL, 'h'},
                                          {0}};
    struct request request = {0};
    for (int code, index = 0; (code = getopt_long(argc, argv, ":h", known, &index)) != -1;) {
        if (code == 'h') {
            fputs(usage, stdout);
            exit(EXIT_SUCCESS);
        }
        if (code == '?' || code == ':' || (code == 'e' && !*optarg))
            quit(EXIT_TROUBLE, "%s %s (see yak heap --help)",
                 code == '?' ? "unknown option" : "a value must follow", argv[optind - 1]);
        if (code == 'e' && request.exports[index])
            quit(EXIT_TROUBLE, "--%s is given twice, and writes only one file", known[index].name);
        if (code == 'e')
            request.exports[index] = optarg;
        request.wants_json |= code == 'j';
    }
    request.files = argv + optind;
    request.file_count = argc - optind;
    if (request.file_count < 1 || request.file_count > SIDE_COUNT)
        quit(EXIT_TROUBLE, "give one snapshot, or an old and a new one (see yak heap --help)");
    for (size_t i = 0; i < EXPORT_COUNT; i++)
        for (size_t j = 0; request.exports[i] && j < i; j++)
            if (request.exports[j] && strcmp(request.exports[i], request.exports[j]) == 0)
                quit(EXIT_TROUBLE, "--%s and --%s name the same file", known[j].name,
                     known[i].name);
    return request;
}

static int open_snapshot(const char *path) {
    int descriptor = strcmp(path, "-") == 0 ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (descriptor < 0)
        quit(EXIT_TROUBLE, "cannot read %s: %s", path, strerror(errno));
    return descriptor;
}

static void warn_of_odd_pair(const struct analysis *analysis) {
    const struct header *before = &analysis->snapshots[SIDE_OLD].header;
    const struct header *after = &analysis->snapshots[SIDE_NEW].header;
    if (before->program != after->program)
        complain("the snapshots are of two programs, %s and %s", before->program, after->program);
    else if (before->pid == after->pid && before->unix_ms > after->unix_ms)
        complain("%s was taken after %s, so what shrank is shown as growth",
                 analysis->overviews[SIDE_OLD].file, analysis->overviews[SIDE_NEW].file);
}

int command_heap(int argc, char **argv) {
    static const char *const forms[EXPORT_COUNT][2] = {[EXPORT_HTML] = {"<!doctype html>", ".html"},
                                                       [EXPORT_PPROF] = {"\x1f\x8b", ".pprof"},
                                                       [EXPORT_V8] = {V8_START, ".heapsnapshot"}};
    static struct destination exports[EXPORT_COUNT];
    struct request request = parse(argc, argv);
    int descriptors[SIDE_COUNT];
    for (int i = 0; i < request.file_count; i++)
        descriptors[i] = open_snapshot(request.files[i]);
    umask(S_IRWXG | S_IRWXO); /* an export tells as much as its snapshot */
    for (size_t i = 0; i < EXPORT_COUNT; i++)
        destination_open(&exports[i], request.exports[i], forms[i][0], forms[i][1]);
    mallopt(M_MMAP_THRESHOLD, MIB); /* so that an array that is freed leaves memory at once */

    struct analysis analysis = {.tree.is_comparison = request.file_count == SIDE_COUNT};
    for (int i = 0; i < request.file_count; i++) {
        bool is_last = i + 1 == request.file_count;
        char *refusal = analysis_add(&analysis, is_last ? SIDE_NEW : SIDE_OLD, request.files[i],
                                     descriptors[i], is_last ? exports[EXPORT_V8].file : NULL);
        if (refusal)
            quit(EXIT_TROUBLE, "cannot read %s: %s", request.files[i], refusal);
    }
    if (analysis.tree.is_comparison)
        warn_of_odd_pair(&analysis);
    if (exports[EXPORT_HTML].file)
        export_flame_graph(exports[EXPORT_HTML].file, &analysis);
    if (exports[EXPORT_PPROF].file && !analysis.overviews[SIDE_NEW].samples)
        complain("the snapshot has no samples, so %s is empty", request.exports[EXPORT_PPROF]);
    if (exports[EXPORT_PPROF].file && !export_pprof(exports[EXPORT_PPROF].file, &analysis))
        quit(EXIT_TROUBLE, "cannot write %s: %s", request.exports[EXPORT_PPROF], strerror(errno));
    for (size_t i = 0; i < EXPORT_COUNT; i++)
        if (exports[i].file)
            destination_close(&exports[i]);
    (request.wants_json ? export_json : export_screen)(stdout, &analysis);
    analysis_free(&analysis);
    return EXIT_SUCCESS;
}
