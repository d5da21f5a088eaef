#include "tools/logs/others.h"

#include "base/compiler.h"

#include <string.h>

#define J9 "IBM J9 or OpenJ9"
#define OLD_IBM "IBM's Java 1.4 or earlier"
#define ANDROID "Android's ART or Dalvik"
#define GRAAL "a GraalVM native image"

/* A line is the writer's if it has the first text, and after that the second. */
static const struct {
    const char *first, *second, *writer;
} signs[] = {
    {"<verbosegc", "", J9},
    {"<exclusive-start ", "", J9},
    {"<gc-op ", "", J9},
    {"<af type=", "", J9},
    {"<AF", "Allocation Failure", OLD_IBM},
    {"<GC(", "): ", OLD_IBM},
    {"GC ", ": starting collection", "IBM i5/OS Java"},
    {"<GC: ", " >", "HP-UX Java's -Xverbosegc"},
    {"[memory ]", "", "JRockit"},
    {" GC freed ", "AllocSpace", ANDROID},
    {"GC_", "% free ", ANDROID},
    {"Incremental GC (", "", GRAAL},
    {"(CollectOnAllocation)", "", GRAAL},
    {"(Collect on allocation)", "", GRAAL},
    {"GPGC-", "", "Azul's C4"},
    {"Using Epsilon", "", "HotSpot's Epsilon collector"},
    {" pause=", " mutator=", "V8's --trace-gc-nvp"},
    {"[GC<", "START ", "JavaScriptCore"},
    {"GC(T+", "", "SpiderMonkey"},
    {"GC_MINOR: ", "", "Mono's SGen"},
    {"GC_MAJOR: ", "", "Mono's SGen"},
    {"gc: collecting generation", "", "CPython"},
    {"Invoke Time(sec)", "", "Ruby's GC::Profiler"},
    {"(Gen: ", "", "GHC"},
    {"GC: pause ", "collected", "Julia"},
    {" sweeps, ", " handoff", "Go 1.4 or earlier"},
};

const char *others_writer_of(const char *line) {
    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        const char *found = strstr(line, signs[i].first);
        if (found && strstr(found, signs[i].second))
            return signs[i].writer;
    }
    return NULL;
}
