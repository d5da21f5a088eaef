/*   {"log":"TEXT\n","stream":"stderr","time":"2026-01-01T00:00:01.5Z"}    Docker's json-file
 *   2026-01-01T00:00:01.5Z stderr F TEXT                                   Kubernetes' CRI
 *   [pod/web-1/app] 2026-01-01T00:00:01.5Z TEXT                            kubectl logs
 *   web-1  | 2026-01-01T00:00:01.5Z TEXT                                   docker compose logs
 *   Jan  1 00:00:01 host app[12]: TEXT                                     syslog */
#include "tools/logs/wrapper.h"

#include "tools/logs/lines.h"
#include "tools/logs/scan.h"
#include "tools/logs/yak_json.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum {
    DOCKER_PIECE_BYTES = 16 << 10
};

static void remove_colours(char *line) {
    char *to = strchr(line, '\033');
    for (const char *from = to; from && (*to = *from); from++) {
        size_t length = *from == '\033' && from[1] == '[' ? 2 + strspn(from + 2, DIGITS ";") : 0;
        if (length && from[length] == 'm')
            from += length;
        else
            to++;
    }
}

static const char *join(struct unwrapper *unwrapper, bool is_error, const char *text, size_t size,
                        bool is_last) {
    __typeof__(*unwrapper->pieces) *pieces = &unwrapper->pieces[is_error];
    if (unwrapper->is_whole[is_error])
        pieces->count = 0;
    for (size_t i = 0; i < size && pieces->count < LINE_LIMIT; i++)
        LIST_PUSH(pieces, text[i]);
    if (!(unwrapper->is_whole[is_error] = is_last))
        return "";
    LIST_PUSH(pieces, '\0');
    return pieces->items;
}

static void unwrap_docker(struct unwrapper *unwrapper, struct message *message) {
    json_t *object = json_loads(message->text, JSON_DISABLE_EOF_CHECK | JSON_ALLOW_NUL, NULL);
    const char *text = json_string_value(json_object_get(object, "log"));
    const char *time = text_in(object, "time");
    if (text) {
        size_t size = strlen(text);
        bool is_last = size < DOCKER_PIECE_BYTES || text[size - 1] == '\n';
        while (size && (text[size - 1] == '\n' || text[size - 1] == '\r'))
            size--;
        message->text =
            join(unwrapper, strcmp(text_in(object, "stream"), "stderr") == 0, text, size, is_last);
        scan_date(&time, &message->date);
    } else if (!object && strncmp(message->text, "{\"log\"", 6) == 0) {
        message->text = NULL;
    }
    json_decref(object);
}

static void take_sender(struct message *message) {
    const char *start = message->text;
    const char *at = start;
    if (scan_text(&at, "[pod/")) {
        if (!scan_past(&at, "] "))
            return;
    } else if (isalpha((unsigned char)*at)) {
        at += strcspn(at, " |");
        if (*at != ' ' || !scan_text(&at, "|"))
            return;
        at += *at == ' ';
    } else {
        return;
    }
    scan_copy(message->sender, sizeof message->sender, start, start + strcspn(start, " "));
    message->text = at;
}

static void take_syslog_tag(struct message *message) {
    const char *open = strchr(message->text, '[');
    const char *close = open ? open + 1 + strspn(open + 1, DIGITS) : "";
    if (strncmp(close, "]: ", 3) != 0 || close == open + 1 || open == message->text ||
        open[-1] == ' ')
        return;
    const char *start = scan_word_before(message->text, open);
    if (start > message->text)
        start = scan_word_before(message->text, start - 1); /* the host */
    scan_copy(message->sender, sizeof message->sender, start, close);
    message->text = close + 3;
}

void unwrap(struct unwrapper *unwrapper, char *line, struct message *message) {
    remove_colours(line);
    message->text = line;
    message->sender[0] = '\0';
    message->date = NO_DATE;
    take_sender(message);
    if (*message->text == '{') {
        if (strstr(message->text, "\"log\""))
            unwrap_docker(unwrapper, message);
        return;
    }
    const char *at = message->text;
    struct date date;
    if (scan_date(&at, &date) && *at == ' ') {
        message->date = date;
        message->text = ++at;
        bool is_error = scan_text(&at, "stderr ");
        if ((is_error || scan_text(&at, "stdout ")) && (*at == 'F' || *at == 'P')) {
            const char *text = at + strcspn(at, " ");
            text += *text == ' ';
            message->text = join(unwrapper, is_error, text, strlen(text), *at == 'F');
            return;
        }
    }
    if (!*message->sender)
        take_syslog_tag(message);
}

void unwrapper_free(struct unwrapper *unwrapper) {
    for (size_t i = 0; i < COUNT_OF(unwrapper->pieces); i++)
        free(unwrapper->pieces[i].items);
}
