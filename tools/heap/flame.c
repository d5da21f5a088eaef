/* One page that needs no other file. The flame graph is nested elements, and its script only zooms.
 */
#include "tools/heap/exports.h"
#include "tools/heap/names.h"
#include "tools/output/html.h"
#include "tools/support/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

enum {
    NARROWEST = 5000 /* a frame that is a smaller part of the whole is left out */
};

__asm__(".pushsection .rodata\n"
        "flame_style: .incbin \"tools/output/page.css\"\n"
        ".incbin \"tools/heap/flame.css\"\n"
        ".byte 0\n"
        "flame_script: .incbin \"tools/heap/flame.js\"\n"
        ".byte 0\n"
        ".popsection");
extern HIDDEN const char flame_style[], flame_script[];

struct flame {
    FILE *file;
    const struct tree *tree;
    struct frame {
        uint64_t bytes; /* with those of its children */
        uint32_t first_child, next_sibling;
    } * frames;
};

static int compare_widths(const void *a, const void *b, void *context) {
    const struct frame *frames = context;
    uint64_t left = frames[*(const uint32_t *)a].bytes;
    uint64_t right = frames[*(const uint32_t *)b].bytes;
    return left != right ? (left > right) - (left < right)
                         : (*(const uint32_t *)a < *(const uint32_t *)b ? 1 : -1);
}

/* A width cannot be negative, so a comparison draws only the branches that grew. */
static struct frame *measure(const struct tree *tree) {
    size_t count = tree->branches.count;
    const struct branch *branches = tree->branches.items;
    struct frame *frames = allocate(count, sizeof *frames);
    uint32_t *order = allocate(count, sizeof *order);
    for (uint32_t i = (uint32_t)count - 1; i > TREE_TOP; i--) {
        frames[i].bytes +=
            branch_bytes(&branches[i]) > 0 ? (uint64_t)branch_bytes(&branches[i]) : 0;
        frames[branches[i].parent].bytes += frames[i].bytes;
        order[i] = i;
    }
    qsort_r(order + TREE_TOP + 1, count - TREE_TOP - 1, sizeof *order, compare_widths, frames);
    for (size_t i = TREE_TOP + 1; i < count; i++) {
        struct frame *parent = &frames[branches[order[i]].parent];
        frames[order[i]].next_sibling = parent->first_child;
        parent->first_child = order[i];
    }
    free(order);
    return frames;
}

static void print_frame(const struct flame *flame, uint32_t index, double share) {
    const struct branch *branch = &flame->tree->branches.items[index];
    const struct frame *frame = &flame->frames[index];
    uint64_t whole = flame->frames[TREE_TOP].bytes;
    int64_t objects = branch_objects(branch);
    const char *sign = flame->tree->is_comparison ? "+" : "";
    const char *text =
        name_of("%s%s%s%s%s: %s%s (%s)", branch->field, *branch->field ? " -> " : "",
                objects > 1 ? name_of("%s%" PRId64 " x ", sign, objects) : "", branch->title,
                branch->is_shared ? ", shared" : "", sign,
                text_quantity((double)frame->bytes, UNIT_BYTES).text,
                text_quantity((double)frame->bytes / (double)max_size(whole, 1), UNIT_SHARE).text);
    /* Roots and labels are blue, and each type has a warm hue of its own. */
    uint64_t hue = branch->title != branch->type
                       ? 205
                       : 5 + XXH3_64bits(branch->title, strlen(branch->title)) % 50;
    fprintf(flame->file, "<div style=\"--share:%.3f%%\"><button style=\"--hue:%" PRIu64 "\"",
            100 * share, hue);
    html_print(flame->file, " title=\"", text, "\">");
    html_print(flame->file, "", text, "</button>\n");
    for (uint32_t child = frame->first_child;
         child && flame->frames[child].bytes > whole / NARROWEST;
         child = flame->frames[child].next_sibling)
        print_frame(flame, child, (double)flame->frames[child].bytes / (double)frame->bytes);
    fputs("</div>", flame->file);
}

static void print_screen(FILE *file, const struct analysis *analysis) {
    char *text = NULL;
    size_t length;
    FILE *screen = open_memstream(&text, &length);
    if (!screen)
        return;
    export_screen(screen, analysis);
    fclose(screen);
    fputs("<pre>", file);
    for (char *rest = text, *line; (line = strsep(&rest, "\n"));)
        html_print(file, "", line, "\n");
    fputs("</pre>\n", file);
    free(text);
}

void export_flame_graph(FILE *file, const struct analysis *analysis) {
    const char *title =
        name_of(analysis->tree.is_comparison ? "What grew in %s" : "What holds the memory of %s",
                analysis->snapshots[SIDE_NEW].header.program);
    fputs("<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n"
          "<meta name=viewport content=\"width=device-width, initial-scale=1\">\n"
          "<meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src "
          "'unsafe-inline'; script-src 'unsafe-inline'\">\n",
          file);
    html_print(file, "<title>", title, "</title>\n");
    fprintf(file, "<style>\n%s</style>\n", flame_style);
    html_print(file, "<h1>", title, "</h1>\n");
    fputs("<p class=faint>Each frame retains those below it, and is as wide as their bytes and its "
          "own. Click one to zoom in, and one above it to zoom out.\n<div class=flame>",
          file);
    struct flame flame = {file, &analysis->tree, measure(&analysis->tree)};
    print_frame(&flame, TREE_TOP, 1);
    free(flame.frames);
    fputs("</div>\n<p id=detail></p>\n", file);
    print_screen(file, analysis);
    fprintf(file, "<script>\n%s</script>\n", flame_script);
}
