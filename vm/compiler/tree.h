/* A form once its syntax is checked and its variables are resolved. */
#pragma once

#include "vm/compiler/source.h"

struct class;
struct function;
struct site;

struct variable {
    value name;
    bool is_boxed; /* assigned, or used before its definition */
    bool is_ready;
    size_t uses;
    struct variable *outer; /* the next one in scope */

    struct class *values; /* these two are the analysis's */
    bool is_built_privately;

    struct function *owner; /* these are the code generator's */
    size_t slot;
    struct node *loop; /* that it names */
    size_t loop_start;
};

enum node_kind {
    NODE_CONSTANT,  /* datum */
    NODE_LOCAL,     /* variable */
    NODE_GLOBAL,    /* datum is its box */
    NODE_SET_LOCAL, /* the same two, and the new value */
    NODE_SET_GLOBAL,
    NODE_IF,
    NODE_SEQUENCE,
    NODE_LAMBDA,    /* variables, and the body */
    NODE_CALL,      /* the procedure, then the arguments */
    NODE_PRIMITIVE, /* datum is the primitive; the arguments */
    NODE_LET,       /* variables; their values, then the body */
    NODE_LOOP,      /* the same, and `variable` names it */
    NODE_BODY,      /* variables; a sequence in which they are defined */
    NODE_DEFINE     /* variable, and its value */
};

struct node {
    enum node_kind kind;
    int line;
    value datum; /* pinned; a lambda's name */
    struct variable *variable;
    struct variable **variables;
    size_t variable_count;
    bool has_rest;
    bool is_inner;    /* of a lambda: errors in it are its caller's */
    bool keeps_frame; /* of a call: it is no tail call, so that an error in it has a line */
    bool must_exist;  /* of a global that is set, not defined */
    bool is_peek; /* of a read from a vector or record: its value is used at once, and not kept */
    struct site *site; /* of a call that may gather items, in a program that has `cache` */
    struct node **children;
    size_t count;
};

/* A lambda of no arguments, around a top-level form. */
struct node *tree_of(value form);

/* Zeroed memory that lasts, as trees do, until tree_free_all. */
void *tree_allocate(size_t count, size_t size);
void tree_free_all(void);

bool tree_is_primitive(const struct node *node, const char *name, size_t count);

/* The name of the standard procedure that the node calls, or NULL. */
const char *tree_callee(const struct node *node);
