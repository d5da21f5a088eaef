#include "runtime-glue/common/requests.h"

#include "base/options.h"
#include "gc/limits.h"
#include "runtime-glue/common/steering.h"

#include <string.h>

#define BLANKS " \t\r\n"
#define LEAST_YOUNG (64 * KIB)

enum key {
    KEY_YOUNG,
    KEY_OLD,
    KEY_HEAP,
    KEY_SPARE,
    KEY_COUNT
};

/* What the heap may take beyond its grant if the manager goes away. No bound until it has said. */
static size_t spare_bytes = SIZE_MAX;

/* The index of the word among the names, or `count`. */
static size_t find_word(const char *text, const char *const *names, size_t count) {
    size_t index = 0;
    while (index < count && !(text && names[index] && strcmp(text, names[index]) == 0))
        index++;
    return index;
}

static const char *parse_limits(char **rest, size_t *values) {
    static const char *const keys[] = {"young", "old", "heap", "spare"};
    for (char *pair; (pair = strtok_r(NULL, BLANKS, rest));) {
        size_t key = find_word(strsep(&pair, "="), keys, KEY_COUNT);
        if (key == KEY_COUNT || !pair)
            return "a limit is young=SIZE, old=SIZE or heap=SIZE";
        if (!options_parse_size(pair, &values[key]) || values[key] > LARGEST_HEAP ||
            (key != KEY_SPARE && values[key] < LEAST_YOUNG))
            return "a limit is a size from 64k to 4t";
    }
    if (values[KEY_OLD] && values[KEY_HEAP])
        return "give the limit of the old data or of the heap, not both";
    return values[KEY_YOUNG] || values[KEY_OLD] || values[KEY_HEAP] ? NULL : "no limit was given";
}

static const char *set_limits(const size_t *values, bool is_from_manager) {
    size_t young = values[KEY_YOUNG] ? values[KEY_YOUNG] : limits_young_in_force();
    size_t total = values[KEY_OLD] ? young + values[KEY_OLD] : values[KEY_HEAP];
    if (!is_from_manager && total && total < yak_get_stats().live_bytes)
        return "that is less than the heap had alive at its last full collection";
    if (!is_from_manager && total > heap.capacity)
        return "that is more than the address space that the heap can grow into";
    if (values[KEY_YOUNG])
        limits_set_young(young);
    if (total && is_from_manager) {
        limits_set_grant(total);
        spare_bytes = values[KEY_SPARE];
    } else if (total) {
        limits_set_ceiling(total);
        if (!limits_are_managed())
            limits_set_grant(LIMITS_NO_GRANT);
    }
    return NULL;
}

static const char *serve_limit(char **rest, bool is_from_manager) {
    size_t values[KEY_COUNT] = {0};
    const char *refusal = parse_limits(rest, values);
    if (refusal)
        return refusal;
    world_lock(NULL, NULL);
    refusal = set_limits(values, is_from_manager);
    world_unlock();
    steering_wake_waiters();
    return refusal;
}

static const char *serve_collect(char **rest) {
    static const char *const kinds[] = {
        [ORDER_MINOR] = "minor", [ORDER_FULL] = "full", [ORDER_COMPACT] = "compact"};
    size_t order = find_word(strtok_r(NULL, BLANKS, rest), kinds, COUNT_OF(kinds));
    if (order == COUNT_OF(kinds) || strtok_r(NULL, BLANKS, rest))
        return "a collection is minor, full or compact";
    steering_order((enum order)order);
    return NULL;
}

const char *requests_serve(char *text, bool is_from_manager) {
    char *rest;
    const char *verb = strtok_r(text, BLANKS, &rest);
    if (verb && strcmp(verb, "limit") == 0)
        return serve_limit(&rest, is_from_manager);
    if (verb && strcmp(verb, "collect") == 0)
        return serve_collect(&rest);
    if (verb && strcmp(verb, "state") == 0 && !strtok_r(NULL, BLANKS, &rest))
        return NULL;
    return "a request is state, limit or collect";
}

void requests_lose_manager(void) {
    world_lock(NULL, NULL);
    limits_set_grant(spare_bytes == SIZE_MAX ? LIMITS_NO_GRANT : limits_heap() + spare_bytes);
    limits_set_managed(false);
    world_unlock();
    steering_wake_waiters();
}
