#include "tools/output/table.h"

#include <math.h>
#include <stdlib.h>

void table_add(struct table *table, const char *text, enum tone tone) {
    LIST_PUSH(&table->cells, ((struct cell){text_printable(text), tone}));
}

void table_add_quantity(struct table *table, double value, enum unit unit) {
    table_add(table, text_quantity(value, unit).text, isnan(value) ? TONE_FAINT : TONE_PLAIN);
}

struct table table_with_heading(const char *const *names, size_t count) {
    struct table table = {.columns = count};
    for (size_t i = 0; i < count; i++)
        table_add(&table, names[i], TONE_PLAIN);
    return table;
}

void table_free(struct table *table) {
    for (size_t i = 0; i < table->cells.count; i++)
        free(table->cells.items[i].text);
    free(table->cells.items);
}
