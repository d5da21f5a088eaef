/* What is being compiled. Only the first thread compiles. */
#pragma once

#include "vm/data/failure.h"

struct source {
    const char *file; /* NULL for the prelude */
    value lines;      /* a pinned table, from lists to their lines */
    int line;         /* of the form in hand */
};

extern struct source source;

/* A closure of no arguments that evaluates a top-level form. */
value compile(value form);

/* Notes the globals that the form defines or assigns, so that no earlier form inlines them. */
void compile_note_redefinitions(value form, bool is_top_level);

/* Analyses a whole program, before any of it runs. Each item is a form, after its line. */
void compile_plan_packing(value forms);
