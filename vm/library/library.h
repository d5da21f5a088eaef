/* The primitives, by subject. The rest of the library is the prelude: data.scm and control.scm. */
#pragma once

#include "vm/machine/primitive.h"

extern const struct primitive number_primitives[], sequence_primitives[], string_primitives[],
    port_primitives[], control_primitives[], cache_primitives[];

#define PREDICATE(name, test)                                                                      \
    PRIMITIVE(name) {                                                                              \
        const value v = arguments[0];                                                              \
        return boolean(test);                                                                      \
    }

/* True if each argument is in the relation to the next. `order` compares with 0 as they do. */
#define CHAIN(name, order, relation)                                                               \
    PRIMITIVE(name) {                                                                              \
        for (size_t i = 1; i < count; i++)                                                         \
            if (!(order(arguments[i - 1], arguments[i]) relation 0))                               \
                return FALSE;                                                                      \
        return TRUE;                                                                               \
    }

#define ORDERINGS(prefix, order)                                                                   \
    CHAIN(prefix##_equal, order, ==)                                                               \
    CHAIN(prefix##_less, order, <)                                                                 \
    CHAIN(prefix##_greater, order, >)                                                              \
    CHAIN(prefix##_at_most, order, <=)                                                             \
    CHAIN(prefix##_at_least, order, >=)

#define ORDERING_ROWS(prefix, before, after, signature)                                            \
    {before "=" after, signature, prefix##_equal}, {before "<" after, signature, prefix##_less},   \
        {before ">" after, signature, prefix##_greater},                                           \
        {before "<=" after, signature, prefix##_at_most}, {                                        \
        before ">=" after, signature, prefix##_at_least                                            \
    }
