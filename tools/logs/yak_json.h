/* Values of a line of yak's log. One that is missing or makes no sense is NAN, or empty. */
#pragma once

#include <jansson.h>
#include <math.h>

static inline double number_in(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) && json_number_value(value) >= 0 && json_number_value(value) < 9e18
               ? json_number_value(value)
               : NAN;
}

static inline const char *text_in(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}
