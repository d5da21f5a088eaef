/* How values flow through the standard procedures. */
#pragma once

#include "vm/packing/classes.h"

struct use {
    const char *name;
    int line;
    bool is_building; /* its first argument is an object that nothing else can reach yet */
};

/* Returns the class of the result. */
struct class *models_call(struct use use, struct class *const *arguments, size_t count);

/* The class of the procedure itself, when it is passed around. */
struct class *models_procedure(struct use use);

/* Whether the procedure changes its first argument. */
bool models_changes(const char *name);
