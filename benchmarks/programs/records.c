/* Batches of linked records. Each batch is an epoch that builds orders with their lines, groups
 * them by customer, and leaves one summary in a lasting list. It uses one thread. */
#include "benchmarks/frameworks/program.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    BATCH_ORDERS = 50000,
    CUSTOMERS = 4096,
    MOST_LINES = 4,
    SHORTEST_NOTE = 8,
    LONGEST_NOTE = 40
};

struct line {
    struct line *next;
    uint64_t quantity, price;
};

struct order {
    struct order *next, *next_of_customer;
    struct line *lines;
    char *note;
    uint64_t customer;
};

struct summary {
    struct summary *next;
    uint64_t best_customer, best_total;
};

static collector_type line_type, order_type, summary_type;
static struct summary *summaries;

static struct order *make_order(uint64_t *random, struct order *next) {
    struct order *order = collector_new(order_type);
    collector_store(&order->next, next);
    order->customer = next_random(random) % CUSTOMERS;
    size_t length = SHORTEST_NOTE + next_random(random) % (LONGEST_NOTE - SHORTEST_NOTE);
    char *note = collector_new_array(byte_type, length);
    note[0] = (char)length;
    note[length - 1] = 0;
    collector_store(&order->note, note);
    for (size_t left = 1 + next_random(random) % MOST_LINES; left; left--) {
        struct line *line = collector_new(line_type);
        line->quantity = 1 + next_random(random) % 8;
        line->price = next_random(random) % 1024;
        collector_store(&line->next, order->lines);
        collector_store(&order->lines, line);
    }
    return order;
}

static uint64_t total_of_customer(const struct order *order) {
    uint64_t total = 0;
    for (; order; order = order->next_of_customer) {
        total += (uint64_t)order->note[0];
        for (const struct line *line = order->lines; line; line = line->next)
            total += line->quantity * line->price;
    }
    return total;
}

static void run_batch(void *random) {
    struct order *orders = NULL;
    for (size_t i = 0; i < BATCH_ORDERS; i++)
        orders = make_order(random, orders);
    struct order **by_customer = collector_new_array(ref_type, CUSTOMERS);
    for (struct order *order = orders; order; order = order->next) {
        collector_store(&order->next_of_customer, by_customer[order->customer]);
        collector_store(&by_customer[order->customer], order);
    }
    struct summary *summary = collector_new(summary_type);
    for (size_t customer = 0; customer < CUSTOMERS; customer++) {
        uint64_t total = total_of_customer(by_customer[customer]);
        if (total > summary->best_total) {
            summary->best_customer = customer;
            summary->best_total = total;
        }
    }
    collector_store(&summary->next, summaries);
    collector_store(&summaries, summary);
}

PROGRAM(records) {
    size_t batches = parse_count("the number of batches", input, 1000000000);
    line_type = collector_define("line", sizeof(struct line), COLLECTOR_REF(struct line, next));
    order_type = collector_define(
        "order", sizeof(struct order),
        COLLECTOR_REF(struct order, next) | COLLECTOR_REF(struct order, next_of_customer) |
            COLLECTOR_REF(struct order, lines) | COLLECTOR_REF(struct order, note));
    summary_type =
        collector_define("summary", sizeof(struct summary), COLLECTOR_REF(struct summary, next));
    summary_type = collector_lasting(summary_type);
    collector_add_root(&summaries);

    uint64_t random = 1;
    for (size_t i = 0; i < batches; i++)
        collector_epoch("batch", run_batch, &random);
    uint64_t checksum = 0;
    for (const struct summary *summary = summaries; summary; summary = summary->next)
        checksum = checksum * 31 + summary->best_customer + summary->best_total;
    printf("%zu batches, checksum %016" PRIx64 "\n", batches, checksum);
}
