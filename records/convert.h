/* Between objects and records. Each call notes the cause of a failure. */
#pragma once

#include "records/arithmetic.h"
#include "records/schema.h"

#define LARGEST_RECORD GIB

/* A record outside any page. All zeros is an empty one. */
struct draft {
    char *bytes;
    size_t size, capacity;
};

/* Padding is zeroed, so equal objects give equal bytes. */
bool convert_pack(const yak_schema *schema, const void *object, struct draft *draft);

void *convert_unpack(const yak_schema *schema, const char *record);
