#include "tools/logs/lines.h"

#include "tools/support/fail.h"
#include "tools/support/memory.h"

#include <stdlib.h>
#include <string.h>
#include <unicode/ucnv.h>
#include <unistd.h>

enum {
    BLOCK_SIZE = 32 << 10,
    MOST_EXPANSION = 4 /* of any encoding's bytes into those of UTF-8 */
};

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"

struct lines {
    struct unpacker *unpacker;
    int descriptor; /* to close, or -1 */
    bool has_begun, follows_return;
    UConverter *decoder, *encoder; /* NULL for a file without a byte-order mark */
    UChar pivot[BLOCK_SIZE], *pivot_from, *pivot_to;
    char raw[BLOCK_SIZE + 1], decoded[MOST_EXPANSION * BLOCK_SIZE + 1];
    const char *at, *end; /* what is left of the block, which a zero follows */
    size_t number;
    LIST(char) text;
};

struct lines *lines_of(struct unpacker *unpacker) {
    struct lines *lines = allocate(1, sizeof *lines);
    lines->unpacker = unpacker;
    lines->descriptor = -1;
    lines->pivot_from = lines->pivot_to = lines->pivot;
    return lines;
}

struct lines *lines_open(int descriptor) {
    struct lines *lines = lines_of(unpacker_open((struct extent){descriptor, 0, TO_THE_END}));
    lines->descriptor = descriptor;
    return lines;
}

void lines_close(struct lines *lines) {
    ucnv_close(lines->decoder);
    ucnv_close(lines->encoder);
    unpacker_close(lines->unpacker);
    if (lines->descriptor >= 0)
        close(lines->descriptor);
    free(lines->text.items);
    free(lines);
}

const char *lines_error(const struct lines *lines) {
    return unpacker_error(lines->unpacker);
}

bool lines_were_cut(const struct lines *lines) {
    return lines_error(lines) && lines->has_begun;
}

static void open_decoder(struct lines *lines, size_t size) {
    UErrorCode status = U_ZERO_ERROR;
    const char *encoding = ucnv_detectUnicodeSignature(lines->raw, (int32_t)size, NULL, &status);
    if (!encoding)
        return;
    lines->decoder = ucnv_open(encoding, &status);
    lines->encoder = ucnv_open("UTF-8", &status);
    if (U_FAILURE(status))
        quit(EXIT_TROUBLE, "cannot decode %s: %s", encoding, u_errorName(status));
}

static bool refill(struct lines *lines) {
    size_t size = unpacker_read(lines->unpacker, lines->raw, BLOCK_SIZE);
    if (!size)
        return false;
    if (!lines->has_begun)
        open_decoder(lines, size);
    lines->has_begun = true;
    char *end = lines->raw + size;
    lines->at = lines->raw;
    if (lines->decoder) {
        UErrorCode status = U_ZERO_ERROR;
        end = lines->decoded;
        ucnv_convertEx(lines->encoder, lines->decoder, &end, end + sizeof lines->decoded - 1,
                       &lines->at, lines->raw + size, lines->pivot, &lines->pivot_from,
                       &lines->pivot_to, lines->pivot + BLOCK_SIZE, false, false, &status);
        lines->at = lines->decoded;
    }
    *end = '\0';
    lines->end = end;
    return true;
}

static void append(struct lines *lines, const char *bytes, size_t size) {
    if (lines->text.count > LINE_LIMIT)
        return;
    if (lines->text.count + size >= lines->text.capacity) {
        lines->text.capacity = 2 * (lines->text.count + size) + 1;
        lines->text.items = resize(lines->text.items, lines->text.capacity, 1);
    }
    memcpy(lines->text.items + lines->text.count, bytes, size);
    lines->text.count += size;
}

/* They come of pasting from a web page. */
static void replace_no_break_spaces(char *text) {
    char *to = strstr(text, NO_BREAK_SPACE);
    for (const char *from = to; from && (*to = *from); from++, to++)
        if (strncmp(from, NO_BREAK_SPACE, 2) == 0) {
            *to = ' ';
            from++;
        }
}

/* Zero bytes are dropped, as a crash can leave runs of them in a log. */
bool lines_next(struct lines *lines, struct line *line) {
    bool has_ended = false;
    lines->text.count = 0;
    while (!has_ended && (lines->at < lines->end || refill(lines))) {
        size_t size = strcspn(lines->at, "\r\n");
        append(lines, lines->at, size);
        lines->at += size;
        lines->follows_return &= !size;
        char stop = *lines->at;
        lines->at += lines->at < lines->end;
        has_ended = stop == '\r' || (stop == '\n' && !lines->follows_return);
        lines->follows_return = stop ? stop == '\r' : lines->follows_return;
    }
    size_t length = lines->text.count;
    if (length > LINE_LIMIT)
        lines->text.count = 0;
    append(lines, "", 1);
    replace_no_break_spaces(lines->text.items);
    size_t mark = strncmp(lines->text.items, BYTE_ORDER_MARK, 3) == 0 ? 3 : 0;
    *line =
        (struct line){lines->text.items + mark, ++lines->number, !has_ended, length > LINE_LIMIT};
    return has_ended || length;
}
