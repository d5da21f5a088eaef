#include "vm/data/symbols.h"

#include <pthread.h>
#include <stdlib.h>

static struct {
    pthread_mutex_t lock;
    struct symbol **buckets;
    size_t count, capacity;
} table = {.lock = PTHREAD_MUTEX_INITIALIZER};

static struct symbol **bucket_for(const char *name) {
    size_t hash = 0;
    for (; *name; name++)
        hash = (hash ^ (unsigned char)*name) * 0x100000001b3;
    return &table.buckets[hash % table.capacity];
}

static void link_symbol(struct symbol *symbol) {
    struct symbol **bucket = bucket_for(symbol->name);
    symbol->next = *bucket;
    *bucket = symbol;
}

static bool grow(void) {
    struct symbol **old = table.buckets;
    struct symbol **buckets = calloc(2 * table.count + 1021, sizeof(struct symbol *));
    if (!buckets)
        return false;
    table.buckets = buckets;
    table.capacity = 2 * table.count + 1021;
    for (size_t i = 0; i < table.count; i++)
        for (struct symbol *symbol = old[i], *next; symbol; symbol = next) {
            next = symbol->next;
            link_symbol(symbol);
        }
    free(old);
    return true;
}

static struct symbol *intern(const char *name) {
    if (table.count == table.capacity && !grow())
        return NULL;
    struct symbol *symbol = *bucket_for(name);
    while (symbol && strcmp(symbol->name, name) != 0)
        symbol = symbol->next;
    if (!symbol && (symbol = calloc(1, sizeof *symbol + strlen(name) + 1))) {
        memcpy(symbol->name, name, strlen(name) + 1);
        link_symbol(symbol);
        table.count++;
    }
    return symbol;
}

value symbol_named(const char *name) {
    pthread_mutex_lock(&table.lock);
    struct symbol *symbol = intern(name);
    pthread_mutex_unlock(&table.lock);
    return IMMEDIATE(IMMEDIATE_SYMBOL, or_fail(symbol));
}

value symbol_system_value(const char *name) {
    return fields_of(symbol_box(symbol_named(name), true))[0];
}

value symbol_box(value identifier, bool is_system) {
    struct symbol *symbol = symbol_of(identifier);
    value *box = is_system ? &symbol->system_box : &symbol->user_box;
    bool is_inherited = !is_system && symbol->system_box && symbol->name[0] != '%';
    const value fields[] = {is_inherited ? fields_of(symbol->system_box)[0] : UNDEFINED,
                            IMMEDIATE(IMMEDIATE_SYMBOL, symbol)};
    if (!*box)
        *box = pinned(new_from(TYPE_BOX, fields, 2));
    return *box;
}
