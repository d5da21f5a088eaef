#include "vm/session.h"

#include "vm/compiler/source.h"
#include "vm/data/notation.h"
#include "vm/data/symbols.h"
#include "vm/data/tables.h"
#include "vm/library/library.h"
#include "vm/machine/machine.h"
#include "vm/packing/sites.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#ifndef SESSION
#define SESSION session_marksweep
#endif

enum {
    EXIT_NO_FILE = 2
};

__asm__(".pushsection .rodata\n"
        "prelude: .incbin \"vm/library/data.scm\"\n"
        ".incbin \"vm/library/control.scm\"\n"
        ".byte 0\n"
        ".popsection");
extern HIDDEN const char prelude[];

static value port_in_hand; /* pinned; its line counts while `source.line` is 0 */

/* For a failure of the reader or the compiler. */
static void report_failure(void) {
    int line = source.line ? source.line : (int)fixnum_of(fields_of(port_in_hand)[PORT_LINE]);
    value irritant = *failure.irritant;
    fflush(stdout);
    fprintf(stderr, "%s:%d: %s", source.file ? source.file : "prelude", line, failure.message);
    if (irritant != UNDEFINED && source.file) {
        *failure.irritant = UNDEFINED;
        fprintf(stderr, " %s",
                text_of(machine_call(symbol_system_value("%abridged"), &irritant, 1)));
    }
    fputc('\n', stderr);
}

static void begin_source(const char *file, value port) {
    port_in_hand = pinned(port);
    source = (struct source){file, pinned(table_new()), 0};
}

/* The form after its line, or END_OF_FILE. */
static value read_form(void) {
    source.line = 0;
    value form = read_datum(port_in_hand, source.lines);
    compile_note_redefinitions(form, true);
    return form == END_OF_FILE ? form : cons(fields_of(port_in_hand)[PORT_LINE], form);
}

/* A list of its values, or FALSE once an error has been reported. */
static value evaluate(value numbered_form) {
    source.line = (int)fixnum_of(car(numbered_form));
    value thunk = compile(cdr(numbered_form));
    return source.file ? machine_call(symbol_system_value("%run"), &thunk, 1)
                       : cons(machine_call(thunk, NULL, 0), NIL);
}

/* All of it is read first, so that nothing runs of a file that is cut short. */
static bool load(const char *file, value port) {
    struct builder forms = {0};
    begin_source(file, port);
    for (value form; (form = read_form()) != END_OF_FILE;)
        builder_add(&forms, form);
    value *rest = &machine->stack.base[SLOT_KEPT];
    *rest = builder_finish(&forms, NIL);
    if (file)
        compile_plan_packing(*rest);
    for (; *rest != NIL; *rest = cdr(*rest))
        if (evaluate(car(*rest)) == FALSE)
            return false;
    return true;
}

static void load_library(char *const *arguments) {
    static const struct primitive *const tables[] = {number_primitives,  sequence_primitives,
                                                     string_primitives,  port_primitives,
                                                     control_primitives, cache_primitives};
    struct builder strings = {0};
    for (; *arguments; arguments++)
        builder_add(&strings, string_from(*arguments));
    set_field(symbol_box(symbol_named("%arguments"), true), 0, builder_finish(&strings, NIL));
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        primitive_define_all(tables[i]);
    machine_set_memory_aside();
    load(NULL, port_new(NULL, string_from(prelude), true));
}

static int run_file(const char *path) {
    FILE *file = fopen(path, "re");
    if (!file) {
        fprintf(stderr, "yakvm: %s: %s\n", path, strerror(errno));
        return EXIT_NO_FILE;
    }
    return load(path, port_new(file, FALSE, true)) ? EXIT_SUCCESS : EXIT_FAILURE;
}

/* It shares its port with the program, which may read what follows a form. */
static int run_repl(void) {
    static jmp_buf landing;
    volatile int code = EXIT_SUCCESS;
    bool is_interactive = isatty(STDIN_FILENO);
    begin_source("stdin", machine_call(symbol_system_value("current-input-port"), NULL, 0));
    failure.landing = &landing;
    if (setjmp(landing)) {
        report_failure();
        code = EXIT_FAILURE;
    }
    while (!ferror(stdin) && fields_of(port_in_hand)[PORT_IS_OPEN] == TRUE) {
        fputs(is_interactive ? "> " : "", stdout);
        fflush(stdout);
        while (port_peek(port_await(port_in_hand)) == '\n')
            port_take(port_in_hand);
        value form = read_form();
        if (form == END_OF_FILE)
            break;
        value results = evaluate(form);
        if (results == FALSE || machine_call(symbol_system_value("%show"), &results, 1) == FALSE)
            code = EXIT_FAILURE;
    }
    fputs(is_interactive ? "\n" : "", stdout);
    return is_interactive ? EXIT_SUCCESS : code;
}

int SESSION(const struct invocation *invocation) {
    static struct machine own;
    static jmp_buf landing;
    packing.is_wanted = invocation->packs && COLLECTOR_CAN_PACK;
    packing.explains = invocation->explains;
    collector_name_sites(machine_site, machine_describe_site);
    if (!collector_start(invocation->heap_limit) || !machine_start(&own))
        return EXIT_FAILURE;
    failure.landing = &landing;
    if (setjmp(landing)) {
        if (port_in_hand)
            report_failure();
        else
            fprintf(stderr, "yakvm: %s\n", failure.message);
        return EXIT_FAILURE;
    }
    load_library(invocation->arguments);
    return invocation->arguments[0] ? run_file(invocation->arguments[0]) : run_repl();
}
