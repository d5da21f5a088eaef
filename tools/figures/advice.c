#include "tools/figures/advice.h"

#define LEAK                                                                                       \
    "Unless the program's data is meant to grow, it is a leak, which a larger heap only delays. "

/* The first row that fits is taken. TYPE_HOTSPOT stands for all of its collectors, and TYPE_COUNT
 * for any. */
static const struct {
    enum finding_kind kind;
    enum collector_type type;
    const char *text;
} rows[] = {
    {FINDING_GROWTH, TYPE_HOTSPOT,
     LEAK "Run jcmd PID GC.class_histogram twice, and see which classes gain."},
    {FINDING_GROWTH, TYPE_GO,
     LEAK "Take two heap profiles, and compare them with go tool pprof -base."},
    {FINDING_GROWTH, TYPE_V8,
     LEAK "Run with --heapsnapshot-signal=SIGUSR2, and compare two snapshots."},
    {FINDING_GROWTH, TYPE_COUNT, LEAK "Look for a table, list or cache that is never emptied."},

    {FINDING_LIMIT, TYPE_YAK, "Raise YAK_MAX_HEAP to three times the live data."},
    {FINDING_LIMIT, TYPE_HOTSPOT, "Raise -Xmx to three times the live data."},
    {FINDING_LIMIT, TYPE_GO,
     "Raise GOMEMLIMIT to three times the live data, and GOGC to 100 if it is less."},
    {FINDING_LIMIT, TYPE_V8, "Raise --max-old-space-size to three times the live data."},

    {FINDING_EXPLICIT, TYPE_YAK,
     "Remove the program's calls of yak_collect, GC_gcollect or its language's own."},
    {FINDING_EXPLICIT, TYPE_HOTSPOT,
     "Set -XX:+DisableExplicitGC, or remove the calls if direct buffers rely on them."},
    {FINDING_EXPLICIT, TYPE_GO, "Remove the calls of runtime.GC and debug.FreeOSMemory."},
    {FINDING_EXPLICIT, TYPE_V8, "Remove the calls of gc(), and --expose-gc."},

    {FINDING_BEHIND, TYPE_YAK,
     "Triple YAK_GROWTH_PERCENT, which is 100 by default, to give the marker more room."},
    {FINDING_BEHIND, TYPE_CMS,
     "Double -Xmx, and start cycles sooner with -XX:CMSInitiatingOccupancyFraction=50 "
     "-XX:+UseCMSInitiatingOccupancyOnly."},
    {FINDING_BEHIND, TYPE_HOTSPOT, "Double -Xmx, to give the concurrent cycle more room."},
    {FINDING_BEHIND, TYPE_GO,
     "Triple GOGC, which is 100 by default, to trade memory for fewer cycles."},

    {FINDING_SMALL_EPOCHS, TYPE_YAK, "Put each epoch around megabytes of work, or remove them."},
    {FINDING_LEAKY_EPOCHS, TYPE_YAK,
     "Move each epoch outward, so that it ends after its data has died. In libyak, YAK_PROFILE=1 "
     "names what escapes."},
    {FINDING_KEPT_EPOCHS, TYPE_YAK,
     "Move each epoch outward, so that less escapes. Or quadruple YAK_PAUSE_TARGET, which is 5 by "
     "default, to trade longer pauses for memory."},
};

const char *advice_for(enum finding_kind kind, enum collector_type type) {
    bool is_hotspot = type >= TYPE_HOTSPOT && type <= TYPE_Z;
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (rows[i].kind == kind && (rows[i].type == type || rows[i].type == TYPE_COUNT ||
                                     (rows[i].type == TYPE_HOTSPOT && is_hotspot)))
            return rows[i].text;
    return NULL;
}
