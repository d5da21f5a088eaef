/* The text that `yak heap` prints. It fits 40 lines of 100 columns. */
#include "tools/heap/exports.h"
#include "tools/heap/names.h"
#include "tools/support/text.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    WIDTH = 100,
    KEPT_HEAD = 56,
    RETAINER_LINES = 22,
    MOST_PATH_LINES = 2,
    SITES_OF_RETAINER = 2,
    TYPES_OF_RETAINER = 3,
    SITES_OF_HEAP = 4,
    /* A retainer, site or type that has less than this of its whole is not worth a line. */
    LEAST_PERCENT = 1
};

#define INDENT "            "

static bool continues_character(char byte) {
    return (byte & 0xc0) == 0x80;
}

/* Makes the text printable. One that is too wide loses its middle, since the end of a site or a
 * path says most. A character takes no more columns than bytes. */
static void print_line(FILE *file, const char *text) {
    char *printable = text_printable(text);
    if (text_width(printable) <= WIDTH) {
        fprintf(file, "%s\n", printable);
    } else {
        int head = KEPT_HEAD;
        const char *tail = printable + strlen(printable) - (WIDTH - KEPT_HEAD - strlen("..."));
        while (continues_character(printable[head]))
            head--;
        while (continues_character(*tail))
            tail++;
        fprintf(file, "%.*s...%s\n", head, printable, tail);
    }
    free(printable);
}

static const char *size_text(const struct analysis *analysis, double bytes) {
    const char *sign = !analysis->tree.is_comparison || bytes == 0 ? "" : bytes < 0 ? "-" : "+";
    return name_of("%s%s", sign, text_quantity(fabs(bytes), UNIT_BYTES).text);
}

static void print_snapshot(FILE *file, const struct analysis *analysis, enum side side) {
    static const char *const causes[][2] = {{"exit", "at exit"},
                                            {"out of memory", "out of memory"},
                                            {"request", "on request"},
                                            {"call", "by yak_snapshot"}};
    const struct header *header = &analysis->snapshots[side].header;
    const struct overview *overview = &analysis->overviews[side];
    const char *cause = header->cause;
    for (size_t i = 0; i < COUNT_OF(causes); i++)
        cause = strcmp(header->cause, causes[i][0]) == 0 ? causes[i][1] : cause;
    print_line(file,
               name_of("%s%s (pid %" PRIu64 "), %s after %s: %s reachable in %" PRIu64 " object%s",
                       !analysis->tree.is_comparison ? ""
                       : side == SIDE_OLD            ? "Old: "
                                                     : "New: ",
                       header->program, header->pid, cause,
                       text_quantity((double)header->uptime_ms * 1e6, UNIT_NS).text,
                       text_quantity((double)overview->bytes[SPACE_REACHABLE], UNIT_BYTES).text,
                       overview->objects, overview->objects == 1 ? "" : "s"));
}

/* With as many of its callers as fit. */
static const char *site_line(const struct analysis *analysis, const char *start,
                             const struct heap_share *site) {
    const char *line =
        name_of("%s%9s  %s", start, size_text(analysis, site->bytes), site->name.calls[0]);
    for (size_t i = 1; i < SITE_CALLS && site->name.calls[i]; i++) {
        const char *longer = name_of("%s < %s", line, site->name.calls[i]);
        if (text_width(longer) > WIDTH)
            break;
        line = longer;
    }
    return line;
}

static bool is_worth_showing(const struct heap_shares *shares, size_t index, size_t most) {
    return index < min_size(shares->list.count, most) &&
           100 * shares->list.items[index].bytes >= LEAST_PERCENT * shares->list.items[0].bytes;
}

static void add_path(name_list *lines, name_list path) {
    const char *line = name_of(INDENT "path   %s", path.items[0]);
    for (size_t i = 1, count = 1; i < path.count; i++) {
        const char *longer = name_of("%s -> %s", line, path.items[i]);
        if (text_width(longer) > WIDTH && count++ < MOST_PATH_LINES) {
            LIST_PUSH(lines, line);
            longer = name_of(INDENT "       -> %s", path.items[i]);
        }
        line = longer;
    }
    LIST_PUSH(lines, line);
}

static name_list lines_of(const struct analysis *analysis, const struct retainer *retainer) {
    name_list lines = {0};
    double whole = (double)analysis->overviews[SIDE_NEW].bytes[SPACE_REACHABLE];
    const char *share =
        analysis->tree.is_comparison
            ? name_of("%+" PRId64 " objects", retainer->objects)
            : name_of("%s", text_quantity((double)retainer->bytes / whole, UNIT_SHARE).text);
    const char *nested = retainer->nested_bytes > 0
                             ? name_of(", besides %s counted apart",
                                       size_text(analysis, (double)retainer->nested_bytes))
                             : "";
    LIST_PUSH(&lines,
              name_of("%10s  %s, retained by %s%s", size_text(analysis, (double)retainer->bytes),
                      share, retainer->description, nested));
    add_path(&lines, retainer->path);
    for (size_t i = 0; is_worth_showing(&retainer->sites, i, SITES_OF_RETAINER); i++)
        LIST_PUSH(&lines, site_line(analysis, i ? INDENT "      " : INDENT "sites ",
                                    &retainer->sites.list.items[i]));
    const char *types = INDENT "types  ";
    for (size_t i = 0; is_worth_showing(&retainer->types, i, TYPES_OF_RETAINER); i++)
        types =
            name_of("%s%s%s %s", types, i ? ", " : "", retainer->types.list.items[i].name.calls[0],
                    size_text(analysis, retainer->types.list.items[i].bytes));
    if (retainer->types.list.count)
        LIST_PUSH(&lines, types);
    return lines;
}

static void print_retainers(FILE *file, const struct analysis *analysis) {
    const retainer_list *retainers = &analysis->retainers;
    if (analysis->tree.is_comparison)
        fputs(retainers->count ? "\nWhat grew most\n" : "\nNothing grew.\n", file);
    else
        fputs(retainers->count ? "\nWhat retains most\n" : "\nNo root holds anything.\n", file);
    size_t room = RETAINER_LINES - analysis->tree.is_comparison;
    for (size_t i = 0; i < retainers->count && room; i++) {
        if (retainers->items[i].bytes < retainers->items[0].bytes / 100 * LEAST_PERCENT)
            break;
        name_list lines = lines_of(analysis, &retainers->items[i]);
        for (size_t j = 0; lines.count <= room && j < lines.count; j++)
            print_line(file, lines.items[j]);
        room = excess_of(room, lines.count);
        free(lines.items);
    }
}

static void print_sites(FILE *file, const struct analysis *analysis) {
    uint64_t interval = analysis->snapshots[SIDE_NEW].header.sample_interval;
    if (!interval) {
        fputs("\nNo sites were sampled. For those, run with --snapshot or --sample-interval.\n",
              file);
        return;
    }
    if (analysis->tree.is_comparison && !analysis->snapshots[SIDE_OLD].header.sample_interval)
        fputs("\nSites of the new heap, as the old one has no samples", file);
    else
        fputs(analysis->tree.is_comparison ? "\nSites that grew"
                                           : "\nSites of all that is reachable",
              file);
    fprintf(file, ", estimated from a sample in each %s\n",
            text_quantity((double)interval, UNIT_BYTES).text);
    for (size_t i = 0; is_worth_showing(&analysis->sites, i, SITES_OF_HEAP); i++)
        print_line(file, site_line(analysis, " ", &analysis->sites.list.items[i]));
    if (!analysis->sites.list.count)
        fputs(INDENT "none\n", file);
}

void export_screen(FILE *file, const struct analysis *analysis) {
    if (analysis->tree.is_comparison)
        print_snapshot(file, analysis, SIDE_OLD);
    print_snapshot(file, analysis, SIDE_NEW);
    print_retainers(file, analysis);
    print_sites(file, analysis);
    fputs("\nThe heap's memory\n", file);
    for (enum space space = 0; space < SPACE_COUNT; space++)
        if (space != SPACE_BLOCKS || analysis_growth(analysis, space))
            fprintf(file, "%10s  %s\n",
                    size_text(analysis, (double)analysis_growth(analysis, space)),
                    space_names[space].description);
}
