#include "vm/data/ports.h"

#include "vm/data/failure.h"

#include <errno.h>

#define FIELD(name) fields_of(port)[PORT_##name]

enum {
    LONGEST_RUN = 256
};

value port_new(FILE *file, value text, bool is_input) {
    const value fields[] = {
        file ? foreign(file) : FALSE, text, fixnum(0), FALSE, fixnum(1), boolean(is_input), TRUE};
    return new_from(TYPE_PORT, fields, PORT_FIELD_COUNT);
}

/* NULL for a string port. */
static FILE *open_file_of(value port) {
    value file = FIELD(FILE);
    if (FIELD(IS_OPEN) == FALSE)
        fail_with(UNDEFINED, "the port is closed");
    return file == FALSE ? NULL : foreign_of(file);
}

static void check_write(bool has_succeeded) {
    if (!has_succeeded)
        fail_with(UNDEFINED, "cannot write: %s", strerror(errno));
}

void port_flush(value port) {
    FILE *file = open_file_of(port);
    check_write(!file || fflush(file) == 0);
}

void port_close(value port) {
    bool was_open = __atomic_exchange_n(&FIELD(IS_OPEN), FALSE, __ATOMIC_RELAXED) == TRUE;
    FILE *file = was_open && FIELD(FILE) != FALSE ? foreign_of(FIELD(FILE)) : NULL;
    if (file && file != stdin)
        check_write((file == stdout || file == stderr ? fflush : fclose)(file) == 0);
}

static void await_byte(void *file) {
    ungetc(getc(file), file);
}

/* Only standard input is likely to keep a thread waiting. */
value port_await(value port) {
    if (open_file_of(port) == stdin && FIELD(PEEKED) == FALSE)
        collector_block(await_byte, stdin);
    return port;
}

static int decode_from(FILE *file) {
    int byte = getc(file);
    if (byte == EOF && ferror(file))
        fail_with(UNDEFINED, "cannot read: %s", strerror(errno));
    if (byte < 0x80)
        return byte;
    unsigned char bytes[LONGEST_SEQUENCE] = {(unsigned char)byte};
    size_t length = 1;
    for (; length < text_sequence_length(bytes[0]); length++) {
        if ((byte = getc(file)) >> 6 != 2) {
            ungetc(byte, file);
            break;
        }
        bytes[length] = (unsigned char)byte;
    }
    return (int)text_decode(bytes, length);
}

int port_peek(value port) {
    FILE *file = open_file_of(port);
    if (FIELD(PEEKED) != FALSE)
        return (int)character_of(FIELD(PEEKED));
    int code = file ? decode_from(file) : EOF;
    size_t position = (size_t)fixnum_of(FIELD(POSITION));
    if (!file && position < length_of(FIELD(TEXT))) {
        code = (int)characters_of(FIELD(TEXT))[position];
        FIELD(POSITION) = fixnum((intptr_t)position + 1);
    }
    if (code != EOF)
        FIELD(PEEKED) = character((uint32_t)code);
    return code;
}

int port_take(value port) {
    int code = port_peek(port);
    FIELD(PEEKED) = FALSE;
    if (code == '\n')
        FIELD(LINE) = fixnum(fixnum_of(FIELD(LINE)) + 1);
    return code;
}

void port_put(value port, uint32_t code) {
    FILE *file = open_file_of(port);
    if (file) {
        char bytes[LONGEST_SEQUENCE];
        check_write(fwrite(bytes, text_encode(code, bytes), 1, file) == 1);
        return;
    }
    size_t position = (size_t)fixnum_of(FIELD(POSITION));
    value text = FIELD(TEXT);
    if (position >= length_of(text)) {
        value longer = new_object(TYPE_STRING, 2 * position);
        memcpy(characters_of(longer), characters_of(text), length_of(text) * sizeof code);
        set_field(port, PORT_TEXT, text = longer);
    }
    characters_of(text)[position] = code;
    FIELD(POSITION) = fixnum((intptr_t)position + 1);
}

void port_put_text(value port, const char *text) {
    value string = string_from(text);
    for (size_t i = 0; i < length_of(string); i++)
        port_put(port, characters_of(string)[i]);
}

/* Takes the file's lock once for many characters. Nothing may be allocated under it, since a thread
 * that waits for the lock cannot stop for every collector. */
static void copy_ascii_run(FILE *file, value line) {
    unsigned char run[LONGEST_RUN];
    size_t count = 0;
    int byte;
    flockfile(file);
    while ((byte = getc_unlocked(file)) != EOF && byte != '\n' && byte < 0x80 && count < sizeof run)
        run[count++] = (unsigned char)byte;
    ungetc(byte, file);
    funlockfile(file);
    for (size_t i = 0; i < count; i++)
        port_put(line, run[i]);
}

value port_take_line(value port) {
    value line = port_new_collecting();
    for (int code; (code = port_take(port)) != EOF && code != '\n';) {
        port_put(line, (uint32_t)code);
        FILE *file = open_file_of(port);
        if (file)
            copy_ascii_run(file, line);
    }
    return port_collected(line);
}
