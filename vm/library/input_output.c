/* Ports and files. The prelude supplies the default port of each. */
#include "vm/data/notation.h"
#include "vm/library/library.h"

#include <errno.h>
#include <unistd.h>

PREDICATE(test_end, v == END_OF_FILE)
PREDICATE(test_input, is_object(v, TYPE_PORT) && fields_of(v)[PORT_IS_INPUT] == TRUE)
PREDICATE(test_output, is_object(v, TYPE_PORT) && fields_of(v)[PORT_IS_INPUT] == FALSE)
PREDICATE(test_file, access(text_of(v), F_OK) == 0)

PRIMITIVE(end_of_file) {
    return END_OF_FILE;
}

PRIMITIVE(standard_port) {
    FILE *const files[] = {stdin, stdout, stderr};
    return port_new(files[fixnum_of(arguments[0])], FALSE, arguments[0] == fixnum(0));
}

static value open_file(value name, bool is_input) {
    FILE *file = fopen(text_of(name), is_input ? "re" : "we");
    if (!file)
        fail_with(name, "cannot open the file (%s):", strerror(errno));
    return port_new(file, FALSE, is_input);
}

PRIMITIVE(open_input_file) {
    value port = open_file(arguments[0], true);
    if (port_peek(port) == BYTE_ORDER_MARK)
        port_take(port);
    return port;
}

PRIMITIVE(open_output_file) {
    return open_file(arguments[0], false);
}

PRIMITIVE(delete_file) {
    if (unlink(text_of(arguments[0])) != 0)
        fail_with(arguments[0], "cannot delete the file (%s):", strerror(errno));
    return UNSPECIFIED;
}

PRIMITIVE(open_input_string) {
    return port_new(NULL, arguments[0], true);
}

PRIMITIVE(open_output_string) {
    return port_new_collecting();
}

PRIMITIVE(get_output_string) {
    if (fields_of(arguments[0])[PORT_TEXT] == FALSE)
        fail_with(UNDEFINED, "get-output-string: the port is a file's");
    return port_collected(arguments[0]);
}

PRIMITIVE(close_port) {
    if (!is_object(arguments[0], TYPE_PORT))
        fail_with(arguments[0], "close-port: the argument must be a port, not");
    port_close(arguments[0]);
    return UNSPECIFIED;
}

PRIMITIVE(flush_port) {
    port_flush(arguments[0]);
    return UNSPECIFIED;
}

static value character_or_end(int code) {
    return code == EOF ? END_OF_FILE : character((uint32_t)code);
}

PRIMITIVE(read_character) {
    return character_or_end(port_take(port_await(arguments[0])));
}

PRIMITIVE(peek_character) {
    return character_or_end(port_peek(port_await(arguments[0])));
}

PRIMITIVE(read_line) {
    value port = port_await(arguments[0]);
    return port_peek(port) == EOF ? END_OF_FILE : port_take_line(port);
}

PRIMITIVE(read_one) {
    return read_datum(port_await(arguments[0]), FALSE);
}

PRIMITIVE(display) {
    print_datum(arguments[1], arguments[0], false);
    return UNSPECIFIED;
}

PRIMITIVE(write_literally) {
    print_datum(arguments[1], arguments[0], true);
    return UNSPECIFIED;
}

const struct primitive port_primitives[] = {{"eof-object?", ".", test_end},
                                            {"eof-object", "", end_of_file},
                                            {"input-port?", ".", test_input},
                                            {"output-port?", ".", test_output},
                                            {"file-exists?", "s", test_file},
                                            {"delete-file", "s", delete_file},
                                            {"%standard-port", "k", standard_port},
                                            {"open-input-file", "s", open_input_file},
                                            {"open-output-file", "s", open_output_file},
                                            {"open-input-string", "s", open_input_string},
                                            {"open-output-string", "", open_output_string},
                                            {"get-output-string", ">", get_output_string},
                                            {"close-port", ".", close_port},
                                            {"%flush-output-port", ">", flush_port},
                                            {"%read-char", "<", read_character},
                                            {"%peek-char", "<", peek_character},
                                            {"%read-line", "<", read_line},
                                            {"%read", "<", read_one},
                                            {"%display", ".>", display},
                                            {"%write", ".>", write_literally},
                                            {0}};
