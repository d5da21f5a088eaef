#include "base/options.h"
#include "base/os.h"
#include "vm/session.h"

#include <getopt.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SMALLEST_HEAP (8 * MIB)

enum {
    EXIT_USAGE = 2
};

static const char usage[] =
    "Usage: yakvm [OPTION...] [FILE [ARGUMENT...]]\n"
    "Runs a Scheme program, or with no file reads forms from standard input.\n"
    "\n"
    "  --gc=NAME        marksweep (the default), boehm or yak\n"
    "  --max-heap=SIZE  from 8m; a quarter of the machine's memory by default\n"
    "  --log=FILE       write the pause log there, for yak compare\n"
    "  --explain        say what each call of cache packed, or why it did not\n"
    "  --no-pack        make cache the identity\n"
    "  --help\n"
    "  --version\n";

static _Noreturn void misused(const char *complaint, const char *text) {
    fprintf(stderr, "yakvm: %s, not %s\n", complaint, text);
    exit(EXIT_USAGE);
}

static session_fn *session_for(const char *collector) {
    if (strcmp(collector, "marksweep") == 0)
        return session_marksweep;
    if (strcmp(collector, "boehm") != 0 && strcmp(collector, "yak") != 0)
        misused("--gc must be marksweep, boehm or yak", collector);
    return strcmp(collector, "yak") == 0 ? session_yak : session_boehm;
}

static size_t heap_limit(void) {
    const char *text = getenv("YAK_MAX_HEAP");
    size_t limit = min_size(os_physical_memory() / 4, LARGEST_HEAP);
    if (text && *text &&
        (!options_parse_size(text, &limit) || limit < SMALLEST_HEAP || limit > LARGEST_HEAP))
        misused("--max-heap (YAK_MAX_HEAP) must be a size from 8m to 4t", text);
    return limit;
}

int main(int argc, char **argv) {
    static const struct option flags[] = {
        {"gc", required_argument, NULL, 'g'},  {"max-heap", required_argument, NULL, 'm'},
        {"log", required_argument, NULL, 'l'}, {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},   {"explain", no_argument, NULL, 'e'},
        {"no-pack", no_argument, NULL, 'n'},   {0}};
    struct invocation invocation = {.packs = true};
    session_fn *session = session_marksweep;
    for (int flag; (flag = getopt_long(argc, argv, "+h", flags, NULL)) != -1;) {
        if (flag == 'g') {
            session = session_for(optarg);
        } else if (flag == 'm' || flag == 'l') {
            setenv(flag == 'm' ? "YAK_MAX_HEAP" : "YAK_LOG", optarg, 1);
        } else if (flag == 'e' || flag == 'n') {
            invocation.explains |= flag == 'e';
            invocation.packs &= flag != 'n';
        } else {
            fputs(flag == 'v' ? "yakvm " VERSION "\n" : usage, flag == '?' ? stderr : stdout);
            return flag == '?' ? EXIT_USAGE : EXIT_SUCCESS;
        }
    }
    setlocale(LC_CTYPE, "C.UTF-8"); /* for the classes and cases of characters */
    invocation.heap_limit = heap_limit();
    invocation.arguments = argv + optind;
    int code = session(&invocation);
    if (fflush(NULL) == 0)
        return code;
    perror("yakvm: cannot write");
    return EXIT_FAILURE;
}
